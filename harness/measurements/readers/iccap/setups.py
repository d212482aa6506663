"""Telling from an .mdm header which capacitance or junction current was measured."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from harness.measurements.readers.iccap.file_names import against_gate_from_name
from harness.measurements.readers.iccap.syntax import Columns, Quantity
from harness.measurements.readers.iccap.terminals import GROUND, Branch, NodeMap, terminals_in_name

_HIGH_AND_LOW = re.compile(r"([DGSB+/]+)-High, *([DGSB+/]+)-Low", re.IGNORECASE)
_GATE_KINDS = {"dsb": "cgg", "ds": "cgc", "b": "cox"}
_TERMINALS_FROM_NAME = (
    "Only the names of .mdm C-V files say what was measured: GDS was taken as the gate against source and drain, GDSB "
    "as against the body too, and GB as against the body alone."
)


@dataclass(frozen=True)
class StructureSetup:
    """A C-V or diode measurement. `output` holds readings of `kind`, taken between two groups of terminals."""

    kind: str
    output: str
    groups: tuple[str, str]
    notes: tuple[str, ...] = ()
    bias: Branch | None = None
    """The voltage source across the two groups, if its nodes do not identify it."""

    def columns(self, value: np.ndarray, volts: Columns, described: Columns) -> Columns:
        """`volts` holds the terminals' voltages, and `described` the instance columns, temperature and polarity."""
        high, low = (_voltage_of(group, volts, len(value)) for group in self.groups)
        if not volts:
            high = np.full(len(value), np.nan)
        found = {"polarity": np.full(len(value), np.nan)} | described
        found["kind"] = np.full(len(value), self.kind, dtype=object)
        if self.groups[0] == "g":
            if self.kind == "cgc":
                found["vb"] = volts.get("b", low) - low
            return found | {"vg": high - low, "value": value}
        side = self.groups[1]
        if self.kind == "ij":
            # The current may be counted into either end, but a diode always dissipates power.
            value = value * np.sign(((high - low) * value)[np.abs(value).argmax()])
        # A junction's size is its area and perimeter, which are those of all fingers already.
        sizes = {name: found[key] for name, key in (("area", f"a{side}"), ("perimeter", f"p{side}")) if key in found}
        found = {name: column for name, column in found.items() if name not in ("w", "l", "nf")}
        return sizes | found | {"vb": high - low, "value": value}


def find_setup(path: Path, node_map: NodeMap, comment: str) -> StructureSetup | None:
    """The C-V or diode measurement that the header describes, or None for any other, such as a drain current."""
    setup = _chosen_setup(node_map) or _diode(node_map) or _capacitance(path, node_map, comment)
    for source in (each for each in node_map.quantities if each.name in node_map.chosen):
        column, sign = node_map.chosen[source.name]
        if column == "vj" and setup and setup.groups[0] == "b":
            return replace(setup, bias=Branch(source, "b", GROUND, sign, is_chosen=True))
    return setup


def _capacitance(path: Path, node_map: NodeMap, comment: str) -> StructureSetup | None:
    if "d" in node_map.terminal_currents():
        return None
    for meter in (each for each in node_map.quantities if each.is_output and each.mode == "c"):
        nodes = set(node_map.ends(meter))
        others = _against_gate(meter.name, nodes, comment)
        if "g" in nodes and others in _GATE_KINDS:
            return StructureSetup(_GATE_KINDS[others], meter.name, ("g", others))
        ends = nodes & {"d", "s"}
        if "b" in nodes and ends:
            return StructureSetup("cj", meter.name, ("b", ends.pop()))
        others = against_gate_from_name(path)
        if others and ("g" in nodes or node_map.is_bipolar_template):
            return _gate_setup(node_map, meter, others, (_TERMINALS_FROM_NAME,))
    return None


def _voltage_of(group: str, volts: Columns, size: int) -> np.ndarray:
    """The voltage of terminals that are tied together. A group that no source drives is at the reference."""
    driven = [volts[terminal] for terminal in group if terminal in volts]
    if driven:
        return next((each for each in driven if np.ptp(each)), driven[0])
    return volts.get("s", np.zeros(size))


def _diode(node_map: NodeMap) -> StructureSetup | None:
    swept = [{each.plus, each.minus} - {GROUND} for each in node_map.voltages if each.quantity.is_swept]
    if len(swept) != 1 or "g" in swept[0]:
        return None
    # With nothing else connected the body's current is also the diffusion's, so its meter may sit on either node.
    of_body = [
        each
        for each in node_map.currents
        if "b" in (each.plus, each.minus)
        or (not each.is_chosen and terminals_in_name(each.quantity.name, "i") == ("b", ""))
    ]
    drain = node_map.terminal_currents().get("d")
    if not of_body or (drain and drain[0] not in of_body):
        return None
    meter = of_body[0]
    ends = {meter.plus, meter.minus} & {"d", "s"} or swept[0] & {"d", "s"}
    # A bipolar transistor's `ib` is its base current.
    if len(ends) != 1 or not meter.quantity.is_output or (node_map.is_bipolar_template and not meter.is_chosen):
        return None
    return StructureSetup("ij", meter.quantity.name, ("b", ends.pop()))


def _against_gate(name: str, nodes: set[str], comment: str) -> str:
    """A meter has two leads, so only the comment or the output's name says which terminals were tied to one."""
    stated = _HIGH_AND_LOW.search(comment)
    if stated:
        letters = (stated[1] + stated[2]).lower()
    elif re.fullmatch(r"cg_?[dsb]{2,3}", name):
        letters = name
    else:
        letters = "b" if "b" in nodes else ""
    return "".join(terminal for terminal in "dsb" if terminal in letters)


def _gate_setup(node_map: NodeMap, meter: Quantity, others: str, notes: tuple[str, ...] = ()) -> StructureSetup | None:
    """A gate C-V measurement whose terminals are known from the user or the file's name, and not from its nodes."""
    setup = StructureSetup(_GATE_KINDS[others], meter.name, ("g", others), notes)
    if any("g" in (each.plus, each.minus) for each in node_map.voltages):
        return setup
    for source in (each.quantity for each in node_map.voltages if set(each.quantity.nodes) == set(meter.nodes)):
        note = f"In .mdm C-V files whose nodes name no gate, {source.name} was taken as the gate voltage."
        return replace(setup, notes=(*notes, note), bias=Branch(source, "g", GROUND))
    return None


def _chosen_setup(node_map: NodeMap) -> StructureSetup | None:
    against = {kind: others for others, kind in _GATE_KINDS.items()}
    for meter in (each for each in node_map.quantities if each.name in node_map.chosen):
        kind = node_map.chosen[meter.name][0]
        if kind in against:
            return _gate_setup(node_map, meter, against[kind])
        if kind in ("cj", "ij"):
            ends = {*node_map.ends(meter), *(each.plus for each in node_map.voltages if each.quantity.is_swept)}
            return StructureSetup(kind, meter.name, ("b", "s" if "s" in ends and "d" not in ends else "d"))
    return None
