"""The text of an .mdm file as a header and blocks of numbers, under the file's own names."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from harness._util.units import parse_number
from harness.errors import InputError

Columns = dict[str, np.ndarray]

_SECTIONS = ("ICCAP_INPUTS", "ICCAP_OUTPUTS", "ICCAP_VALUES", "USER_INPUTS")
_SWEEP_KINDS = ("LIN", "LOG", "LIST", "CON", "SYNC")
_TRUNCATED = "The file is cut short; copy or export it again."


@dataclass(frozen=True)
class Quantity:
    """An input or an output, in lower case."""

    name: str
    mode: str = ""
    """`v`, `i`, `c`, or `p` for a parameter; empty where the header gives none."""
    nodes: tuple[str, str] = ("", "")
    """Plus and minus. In mode `p` the first is the parameter."""
    is_output: bool = False
    is_swept: bool = False


@dataclass
class MdmHeader:
    quantities: dict[str, Quantity] = field(default_factory=dict)
    values: dict[str, tuple[str, int]] = field(default_factory=dict)
    """The text and the line of each entry of ICCAP_VALUES that is not empty."""
    constants: dict[str, float] = field(default_factory=dict)
    synchronised: dict[str, tuple[float, float, str]] = field(default_factory=dict)
    """The ratio, offset and master of each SYNC input."""
    counts: list[int | None] = field(default_factory=list)
    """The number of points of each sweep, or None where the header does not give it."""
    end: int = 0

    def text_of(self, name: str) -> str:
        return self.values.get(name, ("", 0))[0]


def number_at(path: Path, line: int, word: str) -> float:
    try:
        return parse_number(word)
    except ValueError as error:
        raise InputError(f"{path}:{line}: {error}. Correct that line.") from None


def read_header(path: Path, lines: list[str]) -> MdmHeader:
    header = MdmHeader()
    section = ""
    for number, line in enumerate(lines, start=1):
        words = line.split()
        if not words or words[0].startswith("!"):
            continue
        keyword = words[0].upper()
        name = words[0].lower()
        if keyword == "END_HEADER":
            header.end = number
            return header
        if keyword in _SECTIONS:
            section = keyword
        elif section == "ICCAP_VALUES":
            value = " ".join(words[1:]).strip('"“” ')
            if value:
                header.values[name] = (value, number)
        elif section == "ICCAP_OUTPUTS":
            header.quantities[name] = Quantity(name, *_mode_and_nodes(words[1:]), is_output=True)
        elif section:
            _read_input(path, number, name, words[1:], header)
    raise InputError(f"{path}:{len(lines)}: the header has no END_HEADER. {_TRUNCATED}")


def read_points(path: Path, lines: list[str], header: MdmHeader) -> tuple[Columns, Columns]:
    """Every input and output at every point, and separately the `curve` and `line` of each point."""
    blocks = _read_blocks(path, lines, header.end)
    sizes = [len(places) for _, places in blocks]
    expected = 1 if None in header.counts else math.prod(count or 0 for count in header.counts)
    if sum(sizes) < max(expected, 1):
        raise InputError(
            f"{path}:{len(lines)}: {sum(sizes)} points, where the header declares {expected}. {_TRUNCATED}"
        )
    for block, places in blocks:
        block |= {name: np.full(len(places), value) for name, value in header.constants.items() if name not in block}
        for name, (ratio, offset, master) in header.synchronised.items():
            if name not in block and master in block:
                block[name] = ratio * block[master] + offset
    read = {
        name: np.concatenate(
            [block[name] if name in block else np.full(len(places), np.nan) for block, places in blocks]
        )
        for name in dict.fromkeys(name for block, _ in blocks for name in block)
    }
    line = np.array([place for _, places in blocks for place in places])
    return read, {"curve": np.repeat(np.arange(len(blocks)), sizes), "line": line}


def _mode_and_nodes(words: list[str]) -> tuple[str, tuple[str, str]]:
    mode, plus, minus = (word.lower() for word in [*words, "", "", ""][:3])
    return mode, (plus, minus)


def _read_input(path: Path, line: int, name: str, words: list[str], header: MdmHeader) -> None:
    at = next((index for index, word in enumerate(words) if word.upper() in _SWEEP_KINDS), None)
    kind, fields = ("", []) if at is None else (words[at].upper(), words[at + 1 :])
    header.quantities[name] = Quantity(name, *_mode_and_nodes(words[:at]), is_swept=kind != "CON")
    try:
        if kind == "CON":
            header.constants[name] = number_at(path, line, fields[0])
        elif kind == "SYNC":
            ratio, offset = (number_at(path, line, word) for word in fields[:2])
            header.synchronised[name] = (ratio, offset, fields[2].lower())
        elif kind in ("LIN", "LIST"):
            header.counts.append(int(number_at(path, line, fields[3 if kind == "LIN" else 1])))
        else:
            header.counts.append(None)
    except (IndexError, ValueError):
        raise InputError(f"{path}:{line}: the {kind} sweep of {name} lacks a field. Correct that line.") from None


def _read_blocks(path: Path, lines: list[str], start: int) -> list[tuple[Columns, list[int]]]:
    """Each block's columns, and the line of each of its rows."""
    blocks: list[tuple[Columns, list[int]]] = []
    block_values: dict[str, float] = {}
    names: list[str] = []
    rows: dict[int, list[str]] = {}
    opened = 0
    for number, line in enumerate(lines[start:], start=start + 1):
        words = line.partition("!")[0].split()
        if not words:
            continue
        keyword = words[0].upper()
        if keyword == "BEGIN_DB" and not opened:
            opened = number
            block_values, names, rows = {}, [], {}
        elif not opened:
            raise InputError(f"{path}:{number}: text outside BEGIN_DB and END_DB. Remove it, or start it with '!'.")
        elif keyword == "END_DB":
            block = {name: np.full(len(rows), value) for name, value in block_values.items()}
            block.update(zip(names, _numbers(path, rows, len(names)).T, strict=True))
            blocks.append((block, list(rows)))
            opened = 0
        elif keyword in ("ICCAP_VAR", "USER_VAR") and len(words) == 3:
            block_values[words[1].lower()] = number_at(path, number, words[2])
        elif keyword.startswith("#") and not rows:
            names = " ".join(words)[1:].lower().split()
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
    return np.array([[number_at(path, line, word) for word in words] for line, words in rows.items()])
