"""Putting a card with instance-dependent parameters into a testbench. Each transistor gets a model for its size."""

import re
from collections.abc import Mapping
from dataclasses import replace

from harness._util.units import spice_number
from harness.cards.card import Card
from harness.cards.instance_formulas import TERMINALS
from harness.cards.instantiate import resolve
from harness.cards.write.render import render_card
from harness.spice.bench import MODEL

# These match what the templates of netlists/ write, and never a user's text.
_TRANSISTOR = re.compile(rf"^(m\w+) (.*) {MODEL}(.*)$", re.MULTILINE)
_TEMPERATURE = re.compile(r"^\.options temp=(\S+)", re.MULTILINE)


def placed(card: Card, circuit: str, stem: str) -> tuple[str, str]:
    """The models, whose names start with `stem`, and the circuit that uses them. Raises SimulationError."""
    sizing = card.sizing
    (temp,) = _TEMPERATURE.findall(circuit)
    assert sizing is not None
    names: dict[tuple[tuple[str, float], ...], str] = {}
    models: list[str] = []
    resolved = {}

    def transistor(match: re.Match[str]) -> str:
        name = match[1]
        outer = {"0": "0"} | dict(zip(TERMINALS, match[2].split(), strict=True))
        instance = {key: float(value) for key, value in re.findall(r"(\w+)=(\S+)", match[3])}
        debug = {"debug": instance.pop("debug")} if "debug" in instance else {}
        if match[3] not in resolved:
            resolved[match[3]] = resolve(card, instance, float(temp))
        own = resolved[match[3]]

        def wired(nodes: tuple[str, ...]) -> str:
            return " ".join(outer.get(node, f"{name}_{node}") for node in nodes)

        key = tuple(own.card.parameters.items())
        if key not in names:
            names[key] = f"{stem}_{len(names)}"
            models.append(render_card(replace(own.card, name=names[key])))
        lines = [f"{name} {wired(sizing.nodes)} {names[key]}{_assigned(own.line | debug)}"]
        for number, (element, (values, model)) in enumerate(zip(sizing.parts, own.parts, strict=True)):
            label = f"{element.letter}{name}_{number}"
            if element.letter == "d":
                lines.append(f".model {label}_model d{_assigned(model)}")
            value = f"{label}_model" if element.letter == "d" else spice_number(values[element.letter])
            others = {key: each for key, each in values.items() if key != element.letter}
            lines.append(f"{label} {wired(element.nodes)} {value}{_assigned(others)}")
        return "\n".join(lines)

    circuit = _TRANSISTOR.sub(transistor, circuit)
    return "".join(models), circuit


def _assigned(values: Mapping[str, float]) -> str:
    return "".join(f" {name}={spice_number(value)}" for name, value in values.items())
