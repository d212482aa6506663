"""One or two cards as a process that can be skewed and simulated."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from harness._util.expressions import names_in
from harness.cards.card import Card
from harness.cards.engine import Simulator, unwrap
from harness.cards.write.dialect import Dialect
from harness.cards.write.subcircuit import Wrapping
from harness.core.bias_points import BiasPoints
from harness.errors import InputError
from harness.measurements.characteristics import constant_current_threshold
from harness.measurements.tidy.table import ONSET_AMPS, ONSET_OVER_THRESHOLD
from harness.quality.skews import OWN, SHARED, skewed, typical_skews
from harness.spice.engine import NgspiceEngine
from harness.variation.spec import TABLES, Spec

THRESHOLD_VDS = 0.1
_GATE_STEP = 0.01
# In typical spreads.
_DIFFERENCE_STEP = 0.02


@dataclass(frozen=True)
class Variable:
    """A physical skew of one polarity, or of both if `polarity` is 0."""

    skew: str
    polarity: int

    @property
    def name(self) -> str:
        return f"{TABLES[self.polarity]}_{self.skew}" if self.polarity else self.skew


def probe_points(spec: Spec, polarity: int) -> BiasPoints:
    """A fine transfer curve for the threshold, then the one point of Idsat."""
    device = spec.devices[polarity]
    gates = np.arange(min(-0.25 * spec.vdd, spec.lowest_gate), spec.vdd, _GATE_STEP * max(spec.vdd / 3.3, 1))
    common = {"w": device.w, "l": device.l, "temp": spec.temp}
    transfer = BiasPoints.of(**common, vd=polarity * THRESHOLD_VDS, vg=polarity * gates)
    return BiasPoints.joined([transfer, BiasPoints.of(**common, vd=polarity * spec.vdd, vg=polarity * spec.vdd)])


def vth_and_idsat(points: BiasPoints, current: np.ndarray, polarity: int) -> np.ndarray:
    """|Vth| and |Idsat|, from the currents at `probe_points`."""
    level = ONSET_AMPS[polarity] / ONSET_OVER_THRESHOLD * points.w[0] / points.l[0]
    return np.array(
        [constant_current_threshold(polarity * points.vg[:-1], polarity * current[:-1], level), polarity * current[-1]]
    )


def _pulsed(card: Card) -> Card:
    """The card without self-heating. It keeps its thermal pins, since ngspice's temperature laws depend on them."""
    if not card.heated:
        return card
    (resistance,) = names_in(card.definition.physics["thermal_resistance"])
    return card.updated({resistance: 1e-9})


@dataclass(frozen=True)
class Process:
    """A move is an array with an entry for each of `variables`, in the skew's own unit."""

    cards: Mapping[int, Card]
    """By polarity, as `skews.pinned` returns them."""
    spec: Spec
    engine: NgspiceEngine
    wrappings: Mapping[int, Wrapping]
    measured_mismatch: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    """By polarity: those of `avt` and `abeta` that the card's fit estimated."""

    @property
    def dialect(self) -> Dialect:
        return next(iter(self.wrappings.values())).dialect

    @cached_property
    def variables(self) -> list[Variable]:
        shared = [
            Variable(name, 0) for name in SHARED if all(name in card.definition.skews for card in self.cards.values())
        ]
        return shared + [Variable(name, polarity) for polarity in self.cards for name in OWN]

    @cached_property
    def scales(self) -> np.ndarray:
        """The typical spread of each variable, which is the unit in which the size of a move is measured."""
        devices = self.spec.devices.values()
        # A long reference device says nothing of the lithography, but the oxide does.
        shortest = min(
            *(device.l for device in devices),
            70 * min(card.models[0].get(card.definition.oxide, 1e-7) for card in self.cards.values()),
        )
        usual = typical_skews(min(device.w for device in devices), shortest)
        return np.array([usual[variable.skew] for variable in self.variables])

    def moved(self, move: np.ndarray, cards: Mapping[int, Card] | None = None) -> dict[int, Card]:
        return {
            polarity: skewed(
                card,
                {
                    each.skew: float(x)
                    for each, x in zip(self.variables, move, strict=True)
                    if each.polarity in (0, polarity)
                },
            )
            for polarity, card in (cards or self.cards).items()
        }

    @cached_property
    def probed_cards(self) -> dict[int, Card]:
        """The cards with only the bin of the specification's device."""
        sizes = {polarity: (np.array([each.w]), np.array([each.l])) for polarity, each in self.spec.devices.items()}
        return {polarity: card.covering(*sizes[polarity]) for polarity, card in self.cards.items()}

    @cached_property
    def typical(self) -> np.ndarray:
        figures = self.measured(np.zeros(len(self.variables)))
        for device, (vth, idsat) in zip(self.spec.devices.values(), figures, strict=True):
            if not (np.isfinite(vth) and idsat > 0):
                raise InputError(
                    f"{device.place}: this device does not turn on below vdd = {self.spec.vdd:g} V. Check vdd, w and l."
                )
        return figures

    def measured(self, move: np.ndarray) -> np.ndarray:
        """A row of |Vth| and |Idsat| for each polarity. Raises SimulationError."""
        cards = {polarity: _pulsed(card) for polarity, card in self.moved(move, self.probed_cards).items()}
        return np.array(
            [
                vth_and_idsat(points, unwrap(simulate([cards[polarity]])[0]), polarity)
                for polarity, (points, simulate) in self._probes.items()
            ]
        )

    def shifts(self, move: np.ndarray) -> np.ndarray:
        return self.shifts_of(self.measured(move))

    def shifts_of(self, figures: np.ndarray) -> np.ndarray:
        """The shifts from the typical corner: of the threshold in volts, and of Idsat as a fraction."""
        return np.stack([figures[..., 0] - self.typical[:, 0], figures[..., 1] / self.typical[:, 1] - 1], axis=-1)

    @cached_property
    def sensitivities(self) -> np.ndarray:
        """The derivatives of the flattened shifts, with a column for each variable, per typical spread."""
        steps = np.diag(self.scales) * _DIFFERENCE_STEP
        return np.array([(self.shifts(step) - self.shifts(-step)).ravel() for step in steps]).T / (2 * _DIFFERENCE_STEP)

    @cached_property
    def _probes(self) -> dict[int, tuple[BiasPoints, Simulator]]:
        points = {polarity: probe_points(self.spec, polarity) for polarity in self.cards}
        return {polarity: (each, self.engine.prepare(each)) for polarity, each in points.items()}
