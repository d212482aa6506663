"""IC-CAP measured data (.mdm) files."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from harness.errors import InputError
from harness.measurements.readers import mdm_names
from harness.measurements.readers.mdm_setups import Wiring
from harness.measurements.table import JUNCTION_COLUMNS, VOLTAGES, NoSweepError, ReadOptions
from harness.units import ZERO_CELSIUS, parse_number

_DESCRIPTIVE = ("w", "l", "m", "temp", *JUNCTION_COLUMNS)
_ELECTRICAL = (*VOLTAGES, "ve", "id", "ig", "ib")
_SYNONYMS = {"temperature": "temp", "width": "w", "length": "l", "vgs": "vg", "vds": "vd", "vbs": "vb", "ids": "id"}
_SECTIONS = ("ICCAP_INPUTS", "ICCAP_OUTPUTS", "ICCAP_VALUES", "USER_INPUTS")
_SWEEP_KINDS = ("LIN", "LOG", "LIST", "CON", "SYNC")
# Devices are seldom measured above this in Celsius, and often in kelvin.
_AMBIGUOUS_TEMPERATURE = 200.0
_TRUNCATED = "The file is cut short; copy or export it again."


@dataclass
class _Header:
    constants: dict[str, float] = field(default_factory=dict)
    followers: dict[str, tuple[float, float, str]] = field(default_factory=dict)
    counts: list[int | None] = field(default_factory=list)
    names: set[str] = field(default_factory=set)
    wiring: Wiring = field(default_factory=Wiring)
    end: int = 0


def is_mdm(text: str) -> bool:
    return bool(re.match(r"(?:\s*![^\n]*\n)*\s*BEGIN_HEADER", text, re.IGNORECASE))


def read_mdm(path: Path, text: str, options: ReadOptions) -> dict[str, np.ndarray]:
    """Tidy columns, with `line` for each row's line in the file."""
    lines = text.split("\n")
    renames = {header.lower().removeprefix("-"): name for name, header in options.columns.items()}
    header = _read_header(path, lines, renames)
    parasitic = None if "id" in header.names else header.wiring.setup() or header.wiring.named_setup(path)
    if "id" not in header.names and parasitic is None:
        raise NoSweepError(f"{path}: no drain current among its outputs. If one is, name it with --column id=NAME.")
    blocks = _read_blocks(path, lines, header, renames)
    _check_complete(path, len(lines), header, blocks)
    fixed = mdm_names.size_from_name(path, header.constants, options.values)[0] | header.constants
    if polarity := mdm_names.polarity_from_name(path.stem):
        fixed.setdefault("type", polarity)
    for number, block in enumerate(blocks):
        size = len(block["line"])
        block.update({name: np.full(size, value) for name, value in fixed.items() if name not in block})
        for name, (ratio, offset, master) in header.followers.items():
            if name not in block and master in block:
                block[name] = ratio * block[master] + offset
        block["curve"] = np.full(size, number)
    columns = {
        name: np.concatenate([block.get(name, np.full(len(block["line"]), np.nan)) for block in blocks])
        for name in (
            *_DESCRIPTIVE,
            *_ELECTRICAL,
            "curve",
            "line",
            *(header.names | {"nf", "type"} if parasitic else ()),
        )
        if any(name in block for block in blocks)
    }
    for name in (name for name, chosen in options.columns.items() if chosen.startswith("-") and name in columns):
        columns[name] = -columns[name]
    for name in ("vg", "vd", "vb") if "vs" in columns and not parasitic else ():
        if name in columns and header.wiring.inputs.get(name, ("", ""))[1] == "s":
            columns[name] = columns[name] + columns["vs"]
    _settle_temperature(path, columns, options)
    if parasitic:
        return parasitic.columns(columns)
    if device := mdm_names.device_from_name(path):
        columns["device"] = np.full(len(columns["line"]), device, dtype=object)
    return columns


def _tidy_name(word: str, renames: dict[str, str]) -> str:
    name = word.lower()
    if name in renames:
        return renames[name]
    name = name.removeprefix("main.")
    name = _SYNONYMS.get(name, name)
    # A column that the user gave to another header is no longer this one's.
    return f"unused {name}" if name in renames.values() else name


def _number(path: Path, line: int, word: str) -> float:
    try:
        return parse_number(word)
    except ValueError as error:
        raise InputError(f"{path}:{line}: {error}. Correct that line.") from None


def _read_header(path: Path, lines: list[str], renames: dict[str, str]) -> _Header:
    header, section = _Header(), ""
    for number, line in enumerate(lines, start=1):
        words = line.split()
        if not words or words[0].startswith("!"):
            continue
        keyword, name = words[0].upper(), _tidy_name(words[0], renames)
        if keyword == "END_HEADER":
            header.end = number
            return header
        if keyword in _SECTIONS:
            section = keyword
        elif section == "ICCAP_VALUES":
            value = " ".join(words[1:]).strip('"“” ')
            if (name in _DESCRIPTIVE and value) or (name in ("nf", "type") and re.fullmatch(r"-?\d+\.?\d*", value)):
                header.constants[name] = _number(path, number, value)
            elif name == "comment":
                header.wiring.comment = value
        elif section:
            header.names.add(name)
            header.wiring.add(name, words[1:], section == "ICCAP_OUTPUTS")
            if section != "ICCAP_OUTPUTS":
                _read_input(path, number, name, words[1:], header, renames)
    raise InputError(f"{path}:{len(lines)}: the header has no END_HEADER. {_TRUNCATED}")


def _read_input(path: Path, line: int, name: str, words: list[str], header: _Header, renames: dict[str, str]) -> None:
    at = next((index for index, word in enumerate(words) if word.upper() in _SWEEP_KINDS), None)
    kind, fields = ("", []) if at is None else (words[at].upper(), words[at + 1 :])
    try:
        if kind == "CON":
            header.constants[name] = _number(path, line, fields[0])
        elif kind == "SYNC":
            ratio, offset = (_number(path, line, word) for word in fields[:2])
            header.followers[name] = (ratio, offset, _tidy_name(fields[2], renames))
        elif kind in ("LIN", "LIST"):
            header.counts.append(int(_number(path, line, fields[3 if kind == "LIN" else 1])))
        else:
            header.counts.append(None)
    except (IndexError, ValueError):
        raise InputError(f"{path}:{line}: the {kind} sweep of {name} lacks a field. Correct that line.") from None


def _read_blocks(path: Path, lines: list[str], header: _Header, renames: dict[str, str]) -> list[dict[str, np.ndarray]]:
    blocks: list[dict[str, np.ndarray]] = []
    held: dict[str, float] = {}
    names: list[str] = []
    rows: dict[int, list[str]] = {}
    opened = 0
    for number, line in enumerate(lines[header.end :], start=header.end + 1):
        words = line.partition("!")[0].split()
        if not words:
            continue
        keyword = words[0].upper()
        if keyword == "BEGIN_DB" and not opened:
            opened, held, names, rows = number, {}, [], {}
        elif not opened:
            raise InputError(f"{path}:{number}: text outside BEGIN_DB and END_DB. Remove it, or start it with '!'.")
        elif keyword == "END_DB":
            block = {name: np.full(len(rows), value) for name, value in held.items()}
            block.update(zip(names, _numbers(path, rows, len(names)).T, strict=True))
            blocks.append(block | {"line": np.array(list(rows), dtype=int)})
            opened = 0
        elif keyword in ("ICCAP_VAR", "USER_VAR") and len(words) == 3:
            held[_tidy_name(words[1], renames)] = _number(path, number, words[2])
        elif keyword.startswith("#"):
            names = [_tidy_name(word, renames) for word in " ".join(words)[1:].split()]
        elif len(words) == len(names):
            rows[number] = words
        else:
            raise InputError(
                f"{path}:{number}: {len(words)} values under {len(names)} column names. "
                "The file is damaged or cut short; copy or export it again."
            )
    if opened:
        raise InputError(f"{path}:{len(lines)}: the block begun on line {opened} has no END_DB. {_TRUNCATED}")
    return blocks


def _numbers(path: Path, rows: dict[int, list[str]], width: int) -> np.ndarray:
    try:
        values = np.array(list(rows.values()), dtype=float)
        if np.isfinite(values).all():
            return values.reshape(len(rows), width)
    except ValueError:
        pass
    return np.array([[_number(path, line, word) for word in words] for line, words in rows.items()])


def _check_complete(path: Path, last_line: int, header: _Header, blocks: list[dict[str, np.ndarray]]) -> None:
    promised = 1 if None in header.counts else math.prod(count or 0 for count in header.counts)
    found = sum(len(block["line"]) for block in blocks)
    if found < max(promised, 1):
        raise InputError(f"{path}:{last_line}: {found} points, where the header promises {promised}. {_TRUNCATED}")


def _settle_temperature(path: Path, columns: dict[str, np.ndarray], options: ReadOptions) -> None:
    named = mdm_names.kelvin_from_name(path)
    if "temp" not in columns:
        if named:
            columns["temp"] = np.full(len(columns["line"]), round(named - ZERO_CELSIUS, 6))
        return
    hottest = columns["temp"].max()
    if named and abs(hottest - named) < 1:
        columns["temp"] = np.round(columns["temp"] - ZERO_CELSIUS, 6)
    elif hottest > _AMBIGUOUS_TEMPERATURE and not (named and abs(hottest + ZERO_CELSIUS - named) < 1):
        if "temp" not in options.values:
            raise InputError(
                f"{path}: temperature {hottest:g} may be kelvin or Celsius. Give Celsius with --set temp=."
            )
        del columns["temp"]
