"""Which terminal each voltage and current of an .mdm file belongs to.

A terminal is one letter: d, g, s, b, or e for the back gate of SOI.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from harness.measurements.readers.iccap.syntax import Columns, Quantity

GROUND = "0"
_BODY_WORDS = ("b", "body", "bulk")
_WELL_WORDS = ("well", "nwell", "pwell")
_SUBSTRATE_WORDS = ("sub", "subs", "substrate")
_WORDS = {
    "d": ("d", "drain"),
    "g": ("g", "gate"),
    "s": ("s", "source", "src"),
    "b": (*_BODY_WORDS, *_WELL_WORDS, *_SUBSTRATE_WORDS),
    "e": ("e", "backgate"),
}
_TERMINAL_OF = {word: terminal for terminal, words in _WORDS.items() for word in words}
# A blank minus node is that of a quantity which the header gives without nodes.
_GROUNDS = ("ground", "gnd", "0", "")
_BIPOLAR_NODES = {"c", "e", "collector", "emitter", "base"}
# A capacitance's line may have been copied from a current's, with its mode. It must not be read as a current.
_CAPACITANCE_NAME = re.compile(r"c[dgsb_]+|cox|cj")
_HOW_TO_OVERRIDE = "--column changes that."


@dataclass(frozen=True)
class Branch:
    """`sign` times the quantity is the voltage of `plus` over `minus`, or the current into `plus`."""

    quantity: Quantity
    plus: str
    minus: str
    sign: int = 1
    is_chosen: bool = False


def terminals_in_name(name: str, mode: str) -> tuple[str, str] | None:
    """The terminals in a name such as `vg`, `vsub` or `ids`; the second is blank if it names one."""
    if not name.startswith(mode):
        return None
    rest = name[1:].lstrip("_")
    if rest in _TERMINAL_OF:
        return _TERMINAL_OF[rest], ""
    # `vbe` is a bipolar transistor's.
    return (rest[0], rest[1]) if re.fullmatch(r"([dgsbe])(?!\1)[dgsb]", rest) else None


class NodeMap:
    """Maps the nodes of an .mdm file to the transistor's terminals.

    `chosen` holds the column and sign that the user gave to a quantity. They take precedence over nodes and names.
    """

    def __init__(self, quantities: Iterable[Quantity], chosen: Mapping[str, tuple[str, int]]) -> None:
        self.quantities = [each for each in quantities if each.mode != "p"]
        self.chosen = chosen
        nodes = {node for each in self.quantities for node in each.nodes}
        # In a bipolar template B is the base and S the substrate, and a MOSFET may be connected in any order.
        self.is_bipolar_template = bool(nodes & _BIPOLAR_NODES) and not nodes & {*_WORDS["d"], *_WORDS["g"]}
        self._stated = {} if self.is_bipolar_template else _terminals_of_nodes(nodes)
        self._terminals = self._terminals_from_names() | self._stated
        self.voltages = self._branches("v")
        self.currents = self._branches("i")

    def ends(self, quantity: Quantity) -> tuple[str, str]:
        # The prefix keeps an unknown node's name from being mistaken for a terminal's letter.
        plus, minus = (
            GROUND if node in _GROUNDS else self._terminals.get(node, f"node {node}") for node in quantity.nodes
        )
        return plus, minus

    def terminal_currents(self) -> dict[str, tuple[Branch, int]]:
        """For each terminal, the branch that holds the current into it, and the sign that makes it so."""
        found: dict[str, tuple[Branch, int]] = {}
        for branch in self.currents:
            if branch.plus == GROUND or (branch.plus, branch.minus) == ("s", "d"):
                found.setdefault(branch.minus, (branch, -branch.sign))
            else:
                found.setdefault(branch.plus, (branch, branch.sign))
        return found

    def potentials(
        self, read: Columns, given: Mapping[str, float | str], references: str
    ) -> tuple[Columns, list[Branch]]:
        """The voltage to ground of each terminal that sources drive, and the branches that were used.

        A source may be referred to a terminal that nothing drives. That terminal then has the voltage `given` for it
        or, if it is one of the `references`, that of the source terminal. It is left out of the result, since the file
        does not record it.
        """
        # Adding -0.0 changes no bit of a value, so that a file's -0 stays as it is, and the data's digest with it.
        known: dict[str, np.ndarray | float] = {GROUND: -0.0}
        chains: dict[str, list[Branch]] = {GROUND: []}
        waiting = [branch for branch in self.voltages if branch.quantity.name in read]
        while True:
            branch = next((each for each in waiting if (each.plus in known) != (each.minus in known)), None)
            if branch:
                base, node, sign = (
                    (branch.minus, branch.plus, 1) if branch.minus in known else (branch.plus, branch.minus, -1)
                )
                known[node] = known[base] + sign * branch.sign * read[branch.quantity.name]
                chains[node] = [*chains[base], branch]
                continue
            loose = {end for each in waiting for end in (each.plus, each.minus)} - set(known)
            candidates = [*(each for each in _WORDS if f"v{each}" in given), *references]
            anchor = next((each for each in candidates if each in loose), None)
            if not anchor:
                break
            at_source = known.get("s", float(given.get("vs", 0.0)))
            known[anchor] = float(given[f"v{anchor}"]) if f"v{anchor}" in given else at_source
            chains[anchor] = []
        driven = [terminal for terminal in _WORDS if chains.get(terminal)]
        used = dict.fromkeys(branch for terminal in driven for branch in chains[terminal])
        return {terminal: np.asarray(known[terminal]) for terminal in driven}, list(used)

    def notes(self, used: Iterable[Branch], volts: Columns) -> list[str]:
        """Notes on terminals that are known only from a quantity's name, or whose nodes contradict the name."""
        by_name, notes = [], []
        for branch in (each for each in used if not each.is_chosen):
            quantity = branch.quantity
            if not quantity.mode or any(
                node in self._terminals and node not in self._stated for node in quantity.nodes
            ):
                by_name.append(quantity.name)
            elif _contradicts_name(branch, volts):
                notes.append(
                    f"In .mdm files, {quantity.name} lies between the nodes {' and '.join(quantity.nodes).upper()}, "
                    f"which its name contradicts. The nodes were used; {_HOW_TO_OVERRIDE}"
                )
        if by_name:
            # The names are not listed, so that all the files of a folder give the same note.
            notes.append(
                "Where the nodes in .mdm files are not a MOSFET's, names such as vg and id are the only evidence of "
                f"the terminals; {_HOW_TO_OVERRIDE}"
            )
        return notes

    def _terminals_from_names(self) -> dict[str, str]:
        """The terminal of each unrecognised node, from the name of a source or meter on it."""
        found: dict[str, str] = {}
        driven = {self._stated.get(each.nodes[0]) for each in self.quantities if each.mode == "v"}
        named = [
            (each, ends)
            for mode in "vi"
            for each in self.quantities
            if each.mode == mode and (ends := terminals_in_name(self.chosen.get(each.name, (each.name,))[0], mode))
        ]
        for side in (0, 1):
            for quantity, ends in named:
                # A source with its plus node grounded is named after its other node.
                node = quantity.nodes[::-1][side] if quantity.nodes[0] in _GROUNDS else quantity.nodes[side]
                if node not in (*_GROUNDS, *self._stated) and ends[side] not in ("", *driven, *found.values()):
                    found.setdefault(node, ends[side])
        # Setups for SOI often keep the bulk template, whose fourth node is then the back gate.
        for quantity, ends in named:
            if quantity.mode == "v" and ends[0] == "e" and self._stated.get(quantity.nodes[0]) == "b":
                del self._stated[quantity.nodes[0]]
                found[quantity.nodes[0]] = "e"
        return found

    def _branches(self, mode: str) -> list[Branch]:
        """The branches in order of precedence: the user's choices, then sources, then meters."""
        chosen, others = [], []
        for quantity in sorted(self.quantities, key=lambda each: each.is_output):
            if quantity.name in self.chosen:
                column, sign = self.chosen[quantity.name]
                ends = terminals_in_name(column, mode)
                if ends:
                    chosen.append(Branch(quantity, ends[0], ends[1] or GROUND, sign, is_chosen=True))
            elif quantity.mode == mode and not _CAPACITANCE_NAME.fullmatch(quantity.name):
                others.append(Branch(quantity, *self.ends(quantity)))
            elif not quantity.mode:
                ends = terminals_in_name(quantity.name, mode)
                if ends:
                    others.append(Branch(quantity, ends[0], ends[1] or GROUND))
        taken = {branch.plus for branch in chosen if branch.minus == GROUND or branch.plus != "s"}
        return chosen + [branch for branch in others if branch.plus not in taken]


def _terminals_of_nodes(nodes: set[str]) -> dict[str, str]:
    # Beside a body or a well, the substrate is a node of its own.
    body = next((words for words in (_BODY_WORDS, _WELL_WORDS) if nodes & set(words)), _SUBSTRATE_WORDS)
    return {
        word: terminal for word, terminal in _TERMINAL_OF.items() if word in nodes and (terminal != "b" or word in body)
    }


def _contradicts_name(branch: Branch, volts: Columns) -> bool:
    named = terminals_in_name(branch.quantity.name, branch.quantity.mode)
    if not named:
        return False
    if named[0] != branch.plus:
        # The substrate of SOI is its back gate.
        return not (branch.plus == "e" and "sub" in branch.quantity.name)
    if branch.quantity.mode == "i" or named[1] in ("", branch.minus):
        return False
    # A `vgs` that is measured to ground agrees with its name as long as the source is grounded too.
    return bool(np.any(volts.get(named[1], 0.0) != volts.get(branch.minus, 0.0)))
