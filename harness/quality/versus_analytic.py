"""Where a card's long, wide device departs from an analytic model set up with the card's own physics."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from harness._util.expressions import evaluate
from harness._util.summaries import Brief, Summarised
from harness.cards.card import Card
from harness.cards.engine import Engine, currents
from harness.cards.family import Family
from harness.cards.metadata import ValidRange
from harness.core.bias_points import BiasPoints
from harness.errors import InputError
from harness.native.engine import NativeEngine, with_defaults
from harness.quality.valid_range import Place
from harness.reference.physics import equivalent_values

# Moderate inversion, in volts from the threshold.
_MODERATE = (-0.05, 0.25)
_LEAST_AMPS_PER_SQUARE = 1e-12
_LONG = 100e-6


@dataclass(frozen=True)
class RegionDeparture:
    """How far the card's current is from the model's, in %. The figures are None if the model gives no current."""

    region: str
    points: int
    median_pct: float | None
    worst_pct: float | None
    place: Place | None


@dataclass(frozen=True, repr=False)
class Departure(Summarised):
    """Where a card's largest device departs from an analytic model with the same oxide, doping and mobility.

    Attributes:
        regions: For each region of operation, how far the card's current is from the model's, as `median_pct` and
            `worst_pct`.
        card: The card.
        model: The analytic model, as a `Card`.
        size: W and L, in metres.
        vbs: The body biases, in volts and as for n-channel.
        vds: The drain voltages, likewise.
        vgs: The gate voltages, likewise.
        simulated: The card's |Id| in amperes, indexed by those three.
        physical: The model's, likewise.
    """

    card: Card
    model: Card
    regions: tuple[RegionDeparture, ...]
    size: tuple[float, float]
    vbs: np.ndarray
    vds: np.ndarray
    vgs: np.ndarray
    simulated: np.ndarray
    physical: np.ndarray

    def as_json(self) -> dict[str, Any]:
        regions = [asdict(each) for each in self.regions]
        return {"against": self.model.family, "parameters": dict(self.model.parameters), "regions": regions}

    def to_frame(self) -> pd.DataFrame:
        """A row for each region."""
        rows = [vars(each) | {"place": str(each.place or "")} for each in self.regions]
        return pd.DataFrame(rows).set_index("region")

    def _brief(self) -> Brief:
        lines = [
            f"{each.region}: median {each.median_pct:+.3g} %, worst {each.worst_pct:+.3g} %"
            for each in self.regions
            if each.points
        ]
        return Brief(f"Departure of {self.card.name} from {self.model.family}", lines, {"Regions": self.to_frame()})


def departure(card: Card, against: Family, valid_range: ValidRange, ngspice: Engine) -> Departure:
    if card.bins:
        w, l = 0.999 * valid_range.w[1], 0.999 * valid_range.l[1]
    else:
        w, l = min(valid_range.w[1], _LONG), min(valid_range.l[1], _LONG)
    values = card.models[int(card.bin_of(np.array([w]), np.array([l]))[0])]
    physics, threshold = _physics(Card(card.family, card.polarity, values, version=card.version))
    parameters = {
        name: physics.get(row.direct or "", row.default) * (card.polarity if row.signed else 1)
        for name, row in against.parameters.items()
    }
    model = Card(against.name, card.polarity, parameters)

    vbs = np.unique([0.0, -valid_range.vbb / 2])[::-1]
    vds, vgs = valid_range.vdd * np.linspace(0.025, 1, 20), valid_range.vdd * np.linspace(0, 1, 41)
    body, drain, gate = np.meshgrid(vbs, vds, vgs, indexing="ij")
    volts = {"vb": card.polarity * body, "vd": card.polarity * drain, "vg": card.polarity * gate}
    points = BiasPoints.of(w=w, l=l, temp=values.get("tnom", 27.0), **volts)
    simulated = card.polarity * currents(ngspice, card, points)
    physical = card.polarity * currents(NativeEngine(), model, points)

    phi = physics["phi"]
    overdrive = (gate - threshold - physics["gamma"] * (np.sqrt(phi - body) - np.sqrt(phi))).ravel()
    strong = overdrive >= _MODERATE[1]
    saturated = drain.ravel() > overdrive / (1 + physics["gamma"] / (2 * np.sqrt(phi)))
    masks = {
        "weak inversion": overdrive < _MODERATE[0],
        "moderate inversion": (overdrive >= _MODERATE[0]) & ~strong,
        "linear": strong & ~saturated,
        "saturation": strong & saturated,
    }
    regions = []
    for name, mask in masks.items():
        rows = np.flatnonzero(mask & (physical > _LEAST_AMPS_PER_SQUARE * w / l))
        if not rows.size:
            regions.append(RegionDeparture(name, 0, None, None, None))
            continue
        ratio = simulated[rows] / physical[rows]
        worst = np.abs(np.log(np.maximum(ratio, 1e-30))).argmax()
        percent = 100 * (ratio - 1)
        regions.append(
            RegionDeparture(
                name, len(rows), float(np.median(percent)), float(percent[worst]), Place.of(points, rows[worst])
            )
        )
    return Departure(
        card, model, tuple(regions), (w, l), vbs, vds, vgs, simulated.reshape(gate.shape), physical.reshape(gate.shape)
    )


def _physics(card: Card) -> tuple[Mapping[str, float], float]:
    """The analytic model's parameters, and the threshold.

    The doping is inferred from the card's body factor, since that sets the currents and the nominal doping does not.
    """
    family = card.definition
    known = with_defaults(card)
    found = {
        name: float(evaluate(text, known | {"polarity": card.polarity}, family.name))
        for name, text in family.physics.items()
    }
    if not found["gamma"] > 0:
        raise InputError("The card has no body effect, so no doping can be inferred. Give it gamma or nsub.")
    return equivalent_values(**found), found["threshold"]
