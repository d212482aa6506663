"""Telling from an .mdm header which capacitance or junction current was measured."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from harness.measurements.readers.mdm_names import against_gate_from_name

_HIGH_AND_LOW = re.compile(r"([DGSB+/]+)-High, *([DGSB+/]+)-Low", re.IGNORECASE)
_GATE_KINDS = {"dsb": "cgg", "ds": "cgc", "b": "cox"}


@dataclass(frozen=True)
class Setup:
    """`output` holds a `kind` of the parasitic table, measured between the two groups of terminals."""

    kind: str
    output: str
    groups: tuple[str, str]
    inputs: Mapping[str, tuple[str, str]]

    def columns(self, read: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        volts, value = self._across(read), read[self.output]
        ones = np.ones(len(value))
        found = {name: read[name] for name in ("temp", "curve", "line", "m") if name in read}
        found |= {"kind": np.full(len(value), self.kind, dtype=object), "polarity": read.get("type", np.nan * ones)}
        if self.groups[0] == "g":
            found |= {name: read[name] for name in ("w", "l", "nf") if name in read}
            if self.kind == "cgc":
                found["vb"] = read.get("vb", 0 * ones)
            return found | {"vg": volts, "value": value}
        side = self.groups[1]
        if self.kind == "ij":
            # The current may be counted into either end, but a diode takes power.
            value = value * np.sign((volts * value)[np.abs(value).argmax()])
        sizes = {name: read[key] for name, key in (("area", f"a{side}"), ("perimeter", f"p{side}")) if key in read}
        return found | sizes | {"vb": volts, "value": value}

    def _across(self, read: Mapping[str, np.ndarray]) -> np.ndarray:
        """The first group's voltage over the second's. A group is tied together, so a swept source stands for it."""
        high, low = self.groups
        moving = [name for name in self.inputs if name in read and np.ptp(read[name])]
        total = np.zeros(len(read[self.output]))
        counted = set()
        for name in dict.fromkeys([*moving, *self.inputs]):
            plus, minus = self.inputs[name]
            group = next((each for each in self.groups if plus in each), None)
            if group and group not in counted and name in read and (minus in ("ground", "0") or minus in high + low):
                counted |= {each for each in self.groups if plus in each or minus in each}
                total = total + read[name] * (1 if group == high else -1)
        return total


@dataclass
class Wiring:
    """Each voltage input's two nodes, and each output's mode and nodes."""

    inputs: dict[str, tuple[str, str]] = field(default_factory=dict)
    outputs: dict[str, tuple[str, str, str]] = field(default_factory=dict)
    swept: list[str] = field(default_factory=list)
    comment: str = ""

    def add(self, name: str, words: list[str], is_output: bool) -> None:
        mode, plus, minus = (word.lower() for word in [*words, "", "", ""][:3])
        if is_output:
            self.outputs[name] = (mode, plus, minus)
        elif mode == "v":
            self.inputs[name] = (plus, minus)
            self.swept += [plus] * ("CON" not in map(str.upper, words))

    def setup(self) -> Setup | None:
        for name, (mode, *nodes) in self.outputs.items():
            ends = set(nodes) & {"d", "s"}
            if mode == "c" and "g" in nodes and (others := self._against_gate(name, nodes)) in _GATE_KINDS:
                return Setup(_GATE_KINDS[others], name, ("g", others), self.inputs)
            if mode == "c" and "b" in nodes and ends:
                return Setup("cj", name, ("b", ends.pop()), self.inputs)
            # Collector and emitter nodes would mark a bipolar transistor, whose `ib` is its base current.
            ends = ends or set(self.swept) & {"d", "s"}
            if mode == "i" and name == "ib" and len(self.swept) == 1 and len(ends) == 1 and "g" not in self.swept:
                return Setup("ij", name, ("b", ends.pop()), self.inputs)
        return None

    def named_setup(self, path: Path) -> Setup | None:
        """A meter on nodes of another template, whose own bias is the gate's: only the file's name says so."""
        others = against_gate_from_name(path)
        for name, (mode, *nodes) in self.outputs.items():
            for source, ends in self.inputs.items():
                if mode == "c" and others and set(ends) == set(nodes):
                    return Setup(_GATE_KINDS[others], name, ("g", others), {source: ("g", others[0])})
        return None

    def _against_gate(self, name: str, nodes: list[str]) -> str:
        """A meter has two leads, so only the comment or the output's name says which terminals were tied to one."""
        if stated := _HIGH_AND_LOW.search(self.comment):
            letters = (stated[1] + stated[2]).lower()
        else:
            letters = "b" if "b" in nodes else name if re.fullmatch(r"cg_?[dsb]{2,3}", name) else ""
        return "".join(terminal for terminal in "dsb" if terminal in letters)
