"""The curves on which a card is checked, over its whole range."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from harness._util.subsample import evenly
from harness.cards.card import Card, switched_off
from harness.cards.metadata import ValidRange
from harness.core.bias_points import BiasPoints
from harness.measurements.tidy.table import ONSET_AMPS
from harness.quality.swing import swing_allowance
from harness.quality.valid_range import sample_layouts, sample_transistors

LINEAR_VDS = 0.05
_SIZES_PER_SIDE = 6
_TREND_SIZES = 21
_THRESHOLD_STEPS = 25
_FULL_SWEEP_STEPS = 45
_FINE_VOLTS = 0.002


@dataclass(frozen=True)
class Curves:
    """Curves of one kind with `length` points each. A value of `x` stands for one point or one short gate sweep."""

    kind: str
    points: BiasPoints
    x: np.ndarray
    length: int
    polarity: int
    allowances: Mapping[str, float] = field(default_factory=dict)
    """By rule, the factor by which measurements raise its limit. The rule's measure is divided by it."""

    def __len__(self) -> int:
        return len(self.points) // self.length

    def column(self, name: str) -> np.ndarray:
        """A row per curve, with the curve's first value."""
        return getattr(self.points, name)[:: self.length, None]

    @property
    def onset_current(self) -> np.ndarray:
        return (ONSET_AMPS[self.polarity] * self.points.w / self.points.l).reshape(-1, self.length)

    def chosen(self, curves: np.ndarray) -> "Curves":
        return replace(self, points=self.points[(curves[:, None] * self.length + np.arange(self.length)).ravel()])


def probes(card: Card, valid_range: ValidRange) -> list[Curves]:
    vdd = valid_range.vdd
    temps = np.array(valid_range.temperatures)
    nominal = valid_range.nominal
    bodies = np.unique([0.0, -valid_range.vbb / 2, -valid_range.vbb])
    sizes = sample_transistors(card, valid_range, _SIZES_PER_SIDE)
    few = sizes[evenly(len(sizes), 4)] if card.bins else sample_transistors(card, valid_range, 2)
    gate_sweep = np.linspace(0, vdd, 81)
    drain_sweep = np.linspace(0, valid_range.drain, 31)
    # These avoid round voltages, at which a kink could hide between two equal steps.
    fine_gate, fine_drain = (
        np.linspace(0.0113, top, min(int(top / _FINE_VOLTS), 2500)) for top in (vdd, valid_range.drain)
    )

    def curves(
        kind: str, x: np.ndarray, sizes: np.ndarray, temp: np.ndarray, swept: str, **fixed: np.ndarray
    ) -> Curves:
        """Every combination of size, temperature and the two voltages that are fixed."""
        first, second = fixed
        w, l, sa, sb = sizes.T[:, :, None, None, None]
        volts = {first: fixed[first][:, None, None], second: fixed[second][:, None], swept: x}
        signed = {name: card.polarity * value for name, value in volts.items()}
        return Curves(
            kind,
            BiasPoints.of(w=w, l=l, sa=sa, sb=sb, temp=temp[:, None, None, None, None], **signed),
            x,
            len(x),
            card.polarity,
            {"swing": swing_allowance(valid_range.swing)},
        )

    extremes = bodies[[0, -1]] if valid_range.vbb else bodies
    drains = np.array([LINEAR_VDS, valid_range.drain])
    found = [
        curves("transfer", gate_sweep, sizes, temps, "vg", vd=drains, vb=bodies),
        curves("output", drain_sweep, sizes, temps, "vd", vg=vdd * np.array([0.3, 0.55, 1.0]), vb=extremes),
        curves("fine transfer", fine_gate, few, np.array([nominal]), "vg", vd=drains, vb=np.zeros(1)),
        curves(
            "fine output", fine_drain, few, np.array([nominal]), "vd", vg=vdd * np.array([0.5, 1.0]), vb=np.zeros(1)
        ),
    ]
    if valid_range.vbb and card.terminals.body_contact:
        biases = np.linspace(0, valid_range.vbb, 5)
        by_body = curves("body", -biases, few, np.array([nominal]), "vb", vg=np.array([vdd]), vd=drains)
        found.append(replace(by_body, x=biases))
    return [*found, *_trends(card, valid_range, nominal)]


def without_gate_current(card: Card) -> Card:
    """The rules judge the channel current. Gate tunnelling would break them, since it flows even at Vds = 0."""
    return switched_off(card, card.definition.tunnelling)


def spaced(span: tuple[float, float], count: int) -> np.ndarray:
    """Geometrically spaced sizes. They stay just inside the range, since its ends may be the outer bin edges."""
    return np.geomspace(span[0] * 1.0001, span[1] / 1.0001, count) if span[1] > 1.01 * span[0] else np.array(span[:1])


def threshold_curves(
    card: Card, valid_range: ValidRange, x: np.ndarray, drain: float, **columns: np.ndarray | float
) -> Curves:
    """A sweep up to the supply for each value of `x`. The axes of the columns are curve, x and gate voltage."""
    gate = card.polarity * valid_range.vdd * np.linspace(-0.1, 1, _FULL_SWEEP_STEPS)
    points = BiasPoints.of(**columns, vg=gate, vd=card.polarity * drain)
    return Curves("threshold curves", points, x, len(x) * len(gate), card.polarity)


def _trends(card: Card, valid_range: ValidRange, nominal: float) -> list[Curves]:
    def line(kind: str, x: np.ndarray, sweeps: bool, **columns: np.ndarray | float) -> Curves:
        """The axes of the columns are curve, x and gate voltage. Each curve is taken at every layout."""
        sa, sb = np.array(sample_layouts(card, valid_range)).T[:, :, None, None, None]
        gate = card.polarity * valid_range.vdd * (np.linspace(-0.1, 0.8, _THRESHOLD_STEPS) if sweeps else np.ones(1))
        drain = card.polarity * (LINEAR_VDS if sweeps else valid_range.drain)
        return Curves(
            kind,
            BiasPoints.of(**{"temp": nominal} | columns, sa=sa, sb=sb, vg=gate, vd=drain),
            x,
            len(x) * len(gate),
            card.polarity,
        )

    widths, lengths = spaced(valid_range.w, _TREND_SIZES), spaced(valid_range.l, _TREND_SIZES)
    few_w, few_l = spaced(valid_range.w, 3)[:, None, None], spaced(valid_range.l, 3)[:, None, None]
    found = []
    if len(lengths) > 1:
        found.append(line("current by length", lengths, False, w=few_w, l=lengths[:, None]))
        found.append(line("threshold by length", lengths, True, w=few_w, l=lengths[:, None]))
    if len(widths) > 1:
        found.append(line("current by width", widths, False, l=few_l, w=widths[:, None]))
    temps = np.array(valid_range.temperatures)
    if len(temps) > 1:
        w, l = (grid.reshape(-1, 1, 1) for grid in np.meshgrid(few_w, few_l))
        found.append(line("threshold by temperature", temps, True, w=w, l=l, temp=temps[:, None]))
    return found
