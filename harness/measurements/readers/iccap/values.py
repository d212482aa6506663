"""The instance parameters, polarity and temperature in an .mdm file."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from harness._util.units import ZERO_CELSIUS, parse_number
from harness.core.instances import INSTANCE_COLUMNS
from harness.core.limits import limit
from harness.errors import InputError
from harness.measurements.columns import UnusedNote
from harness.measurements.readers.iccap import file_names
from harness.measurements.readers.iccap.syntax import Columns, MdmHeader, number_at

_TEMPERATURE_NAMES = ("temp", "temperature", "ptemp")
# BSIM instance parameters that have no column. They have no effect if an offset is zero or a factor is one.
_BSIM_OFFSETS = (
    *("sc", "sca", "scb", "scc", "delvto", "delvt0", "dtemp", "xgw", "min", "geo", "geomod", "rgeomod", "rdc", "rsc"),
    *("rgatemod", "rbodymod", "nqsmod", "trnqsmod", "acnqsmod", "rbdb", "rbsb", "rbpb", "rbps", "rbpd"),
    *("nrb", "nbc", "pdbcp", "psbcp", "agbcp", "aebcp", "rth0", "cth0", "bjtoff"),
)
_BSIM_FACTORS = ("mulu0", "mulid0", "mult", "ngcon", "nseg", "frbody")
_NEUTRAL = dict.fromkeys(_BSIM_OFFSETS, 0.0) | dict.fromkeys(_BSIM_FACTORS, 1.0)
_MAX_USUAL_CELSIUS = limit("screening.max_usual_celsius")


def instance_columns(
    path: Path, header: MdmHeader, read: Columns, size: int, chosen: Mapping[str, tuple[str, int]]
) -> tuple[Columns, set[str], list[str]]:
    """Instance columns and `temp`, the names of the inputs that gave them, and notes.

    The user's choice comes first, then inputs, which may be swept, and then ICCAP_VALUES.
    """
    column_of = dict.fromkeys(_TEMPERATURE_NAMES, "temp") | {
        word: row.name for row in INSTANCE_COLUMNS.values() if not row.is_label for word in (row.name, *row.spellings)
    }
    # A junction's size is otherwise AD and PD, or AS and PS.
    wanted = {*column_of.values(), "area", "perimeter"}
    columns: Columns = {}
    used = set()
    notes = []
    for name in sorted(read, key=lambda each: each not in chosen):
        quantity = header.quantities.get(name)
        parameter = quantity.nodes[0] if quantity and quantity.mode == "p" else ""
        by_parameter, by_name = (column_of.get(_without_prefix(word)) for word in (parameter, name))
        column, sign = chosen.get(name) or (by_parameter or by_name or "", 1)
        if column not in wanted or column in columns:
            continue
        columns[column] = sign * read[name]
        used.add(name)
        if parameter and name not in chosen and by_name and by_name != by_parameter:
            evidence = "whatever its name" if by_parameter else "on the evidence of its name alone"
            notes.append(
                f"In .mdm files, the input {name} sets {parameter.upper()}. It was read as {column}, {evidence}."
            )
    taken = {column for column, _ in chosen.values()}
    # Where both are present, MAIN.W is the transistor's and W may belong to something else.
    for name in sorted(header.values, key=lambda each: (each not in chosen, not each.startswith("main."))):
        text, line = header.values[name]
        bare = name.removeprefix("main.")
        column, sign = chosen.get(name) or (column_of.get(bare, ""), 1)
        if column in wanted and column not in columns and (name in chosen or column not in taken):
            # After a temperature, K is never kilo.
            kelvin = column == "temp" and text.strip().upper().endswith("K")
            value = number_at(path, line, text.strip()[:-1] if kelvin else text)
            columns[column] = np.full(size, round(value - ZERO_CELSIUS, 9) if kelvin else sign * value)
        elif not column and bare in _NEUTRAL and _number_or_none(text) != _NEUTRAL[bare]:
            note = f"Not used: the instance parameter {bare.upper()} in .mdm files, as there is no such column."
            notes.append(UnusedNote(note))
    return columns, used, notes


def stated_polarity(path: Path, header: MdmHeader) -> tuple[float, list[str]]:
    """1 for n-channel, -1 for p-channel and NaN if nothing says, with notes."""
    text = header.text_of("type") or header.text_of("main.type")
    stated = _number_or_none(text) or file_names.polarity_from_name(text)
    if stated in (1, -1):
        return float(stated or 0), []
    named = file_names.polarity_from_name(path.stem)
    if named:
        return float(named), ["The polarity of C-V and diode data was taken from the .mdm files' names."]
    return np.nan, []


def resolve_temperature(path: Path, columns: Columns, given: Collection[str]) -> list[str]:
    """Convert `temp` to Celsius, or remove it if it is ambiguous and the user gave one. Returns notes."""
    kelvin = file_names.kelvin_from_name(path)
    if "temp" not in columns:
        if not kelvin:
            return []
        columns["temp"] = np.full(len(columns["line"]), round(kelvin - ZERO_CELSIUS, 6))
        return ["Temperatures that .mdm headers lack were taken from the files' names, as kelvin."]
    hottest = columns["temp"].max()
    if kelvin and abs(hottest - kelvin) < 1:
        columns["temp"] = np.round(columns["temp"] - ZERO_CELSIUS, 6)
    elif hottest > _MAX_USUAL_CELSIUS and not (kelvin and abs(hottest + ZERO_CELSIUS - kelvin) < 1):
        if "temp" not in given:
            raise InputError(
                f"{path}: temperature {hottest:g} may be kelvin or Celsius. Give Celsius with --set temp=."
            )
        del columns["temp"]
    return []


def _without_prefix(parameter: str) -> str:
    """`w` of `main.w`, `m1.w` or `/nmos/dc/w`."""
    return parameter.replace("/", ".").rpartition(".")[2]


def _number_or_none(text: str) -> float | None:
    try:
        return parse_number(text)
    except ValueError:
        return None
