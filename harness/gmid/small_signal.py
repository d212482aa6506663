"""Conductances, capacitances and noise at a transistor's terminals, over a grid of gate and drain voltages.

They come from AC and noise analyses, and not from the model's own outputs. Those differ by family in name and sign,
and leave out series resistance, overlap, junctions and a wrapper's other elements.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from harness._util.resources import render_spice
from harness._util.units import spice_number
from harness.cards.card import Card
from harness.errors import SimulationError
from harness.spice import session
from harness.spice.bench import MODEL
from harness.spice.engine import with_models

# For each quantity: the sensed terminal, the driven terminal and the sign. These are the same for both polarities.
_CONDUCTANCES = {"GM": ("d", "g", 1), "GMB": ("d", "b", 1), "GDS": ("d", "d", 1)}
_CAPACITANCES = {
    f"C{sensed}{driven}".upper(): (sensed, driven, 1 if sensed == driven else -1)
    for sensed, driven in ("gg", "gs", "sg", "gd", "dg", "gb", "dd", "ss")
}
QUANTITIES = (*_CONDUCTANCES, *_CAPACITANCES, "STH", "SFL")
# Flicker noise is tabulated at 1 Hz, where no resistance hides a capacitance either.
_HERTZ = 1.0
# Above the pole of a floating body, whose lag would look like a capacitance, and its shot noise like the channel's.
FLOATING_HERTZ = 1e10
# ngspice orders its matrix anew for each analysis, in a time that grows faster than the circuit.
_TRANSISTORS_PER_CIRCUIT = 12
# A device's whole noise, or its flicker noise. A wrapper's elements are named after their transistor, as in rm3_0.
_NOISE = re.compile(r"onoise[._][rd]?m(\d+)(?:_\d+)?([._]1overf)?")


@dataclass(frozen=True)
class Sheet:
    """One transistor at one body voltage. Voltages are to the source, with the device's own signs."""

    instance: Mapping[str, float]
    temp: float
    body: float
    gates: np.ndarray
    drains: np.ndarray


def small_signal(card: Card, sheet: Sheet) -> np.ndarray:
    """An array by QUANTITIES, gate and drain voltage. Runs in a worker, and raises SimulationError."""
    hertz = _HERTZ if card.terminals.body_contact else FLOATING_HERTZ
    blocks = []
    for gates in np.array_split(sheet.gates, math.ceil(len(sheet.gates) / _TRANSISTORS_PER_CIRCUIT)):
        with session.loaded(*_deck(card, sheet, gates)) as spice:
            columns = []
            for volts in sheet.drains:
                spice.command(f"alter vd dc={spice_number(volts)}")
                columns.append([*_admittances(spice, len(gates), hertz), *_noise(spice, len(gates), hertz)])
        blocks.append(np.stack(columns, axis=-1))
    return np.concatenate(blocks, axis=1)


def _deck(card: Card, sheet: Sheet, gates: np.ndarray) -> tuple[str, str]:
    """BSIM4 clamps a model's values only if the last model that it saw had another name.

    Alone in its circuit, a model would be clamped in the first analysis and in no other. So an unused copy is added.
    """
    values = {"model": MODEL, "temp": sheet.temp, "sizes": sheet.instance, "body": sheet.body, "gates": gates}
    w, l = (np.array([sheet.instance[side]]) for side in "wl")
    decks = [
        with_models(card, session.Run(render_spice(f"netlists/{name}.cir.j2", **values), "", (), None), w, l)
        for name in ("small_signal", "idle")
    ]
    return "".join(models for models, _ in decks), "".join(run.circuit for _, run in decks)


def _admittances(spice: session.Session, transistors: int, capacitance_hertz: float) -> list[np.ndarray]:
    """The conductances, then the capacitances."""
    wanted = [(*each, _HERTZ) for each in _CONDUCTANCES.values()]
    wanted += [(*each, capacitance_hertz) for each in _CAPACITANCES.values()]
    amps = {}
    for driven, hertz in dict.fromkeys((driven, hertz) for _, driven, _, hertz in wanted):
        spice.command(f"alter v{driven} ac=1")
        spice.command(f"ac lin 1 {hertz} {hertz}")
        for sensed in {each[0] for each in wanted if (each[1], each[3]) == (driven, hertz)}:
            amps[sensed, driven, hertz] = spice.read([f"v{sensed}{number}#branch" for number in range(transistors)], 1)[
                :, 0
            ]
        spice.command(f"alter v{driven} ac=0")
        spice.forget()
    signed = [sign * amps[sensed, driven, hertz] for sensed, driven, sign, hertz in wanted]
    count = len(_CONDUCTANCES)
    return [each.real for each in signed[:count]] + [
        each.imag / (2 * np.pi * capacitance_hertz) for each in signed[count:]
    ]


def _noise(spice: session.Session, transistors: int, white_hertz: float) -> list[np.ndarray]:
    """The white and the flicker noise of each drain current, in A²/Hz."""
    found = {hertz: _noise_at(spice, transistors, hertz) for hertz in {white_hertz, _HERTZ}}
    return [found[white_hertz][0], found[_HERTZ][1]]


def _noise_at(spice: session.Session, transistors: int, hertz: float) -> list[np.ndarray]:
    spice.command(f"noise v(noise) vg lin 1 {hertz} {hertz} 1")
    contributions = [found for name in spice.vector_names() if (found := _NOISE.fullmatch(name))]
    if not contributions:
        raise SimulationError("ngspice: the noise analysis gave no result")
    densities = spice.read([found[0] for found in contributions], 1)[:, 0] ** 2
    spice.forget()
    whole, flicker = np.zeros((2, transistors))
    for found, density in zip(contributions, densities, strict=True):
        (flicker if found[2] else whole)[int(found[1])] += density
    return [np.maximum(whole - flicker, 0.0), flicker]
