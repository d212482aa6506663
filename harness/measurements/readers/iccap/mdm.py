"""IC-CAP measured data (.mdm) files."""

import re
from collections.abc import Collection
from pathlib import Path

import numpy as np

from harness.core.instances import LABELS
from harness.measurements.columns import UnusedNote
from harness.measurements.options import ReadOptions
from harness.measurements.readers.iccap import file_names
from harness.measurements.readers.iccap.setups import find_setup
from harness.measurements.readers.iccap.syntax import Columns, MdmHeader, Quantity, number_at, read_header, read_points
from harness.measurements.readers.iccap.terminals import NodeMap, terminals_in_name
from harness.measurements.readers.iccap.values import instance_columns, resolve_temperature, stated_polarity
from harness.measurements.tidy.table import NoSweepError

# The terminals whose currents have a column. The source current follows from these, so it needs no note.
_METERED = "dgb"


def is_mdm(text: str) -> bool:
    return bool(re.match(r"(?:\s*![^\n]*\n)*\s*BEGIN_HEADER", text, re.IGNORECASE))


def read_mdm(path: Path, text: str, options: ReadOptions) -> tuple[Columns, list[str]]:
    """The tidy columns, with each row's line number in `line`, and notes on what was assumed or not used."""
    lines = text.split("\n")
    header = read_header(path, lines)
    chosen = {
        name.lower().removeprefix("-"): (column, -1 if name.startswith("-") else 1)
        for column, name in options.columns.items()
    }
    node_map = NodeMap(header.quantities.values(), chosen)
    setup = find_setup(path, node_map, header.text_of("comment"))
    if setup is None and "d" not in node_map.terminal_currents():
        raise _no_sweep(path, header)
    read, columns = read_points(path, lines, header)
    size = len(columns["line"])
    for name, (column, _) in chosen.items():
        if name in header.values and name not in read and terminals_in_name(column, "v"):
            value, line = header.values[name]
            read[name] = np.full(size, number_at(path, line, value))
    undeclared = [Quantity(name) for name in read if name not in header.quantities]
    if undeclared:
        node_map = NodeMap([*header.quantities.values(), *undeclared], chosen)
    if setup and setup.bias:
        node_map.voltages = [setup.bias]

    described, used, notes = instance_columns(path, header, read, size, chosen)
    named, name_notes = file_names.size_from_name(path, described, options.values)
    columns |= described | {name: np.full(size, value) for name, value in named.items()}
    notes += name_notes + resolve_temperature(path, columns, options.values)

    if setup:
        if setup.output not in read:
            raise NoSweepError(f"{path}: no block holds its output {setup.output}. Export it again.")
        # Only differences count here, so any terminal will do as the reference.
        volts, branches = node_map.potentials(read, {}, references="sbdg")
        polarity, polarity_notes = stated_polarity(path, header)
        measured = read[setup.output] * chosen.get(setup.output, ("", 1))[1]
        columns = setup.columns(measured, volts, columns | {"polarity": np.full(size, polarity)})
        used |= {setup.output, *(each.quantity.name for each in branches)}
        notes += [*setup.notes, *polarity_notes, *node_map.notes([] if setup.bias else branches, volts)]
    else:
        volts, branches = node_map.potentials(read, options.values, references="sbe")
        columns |= {f"v{terminal}": column for terminal, column in volts.items()}
        for terminal, (branch, sign) in node_map.terminal_currents().items():
            if terminal in _METERED and branch.quantity.name in read:
                columns[f"i{terminal}"] = sign * read[branch.quantity.name]
                branches.append(branch)
            elif terminal == "s":
                used.add(branch.quantity.name)
        used |= {each.quantity.name for each in branches}
        notes += node_map.notes(branches, volts)
        device = file_names.device_from_name(path)
        if device:
            columns["device"] = np.full(size, device, dtype=object)
        for name, (column, _) in chosen.items():
            if column in LABELS and name in header.values:
                columns[column] = np.full(size, header.text_of(name), dtype=object)
    return columns, notes + _unused(header, read, used)


def _no_sweep(path: Path, header: MdmHeader) -> NoSweepError:
    if any(each.mode == "c" for each in header.quantities.values()):
        return NoSweepError(
            f"{path}: no drain current, and no capacitance between terminals that a fit uses. "
            "If it is one, say which, as in --column cgg=NAME."
        )
    return NoSweepError(f"{path}: no drain current among its outputs. If one is, name it with --column id=NAME.")


def _unused(header: MdmHeader, read: Columns, used: Collection[str]) -> list[str]:
    """A note for each quantity that was not used, unless it is an input that is fixed at zero."""
    return [
        UnusedNote(f"Not used: {name} in .mdm files. If it is one of the columns, name it with --column.")
        for name in read
        if name not in used and header.constants.get(name) != 0
    ]
