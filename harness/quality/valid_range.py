"""Finding a card's validity range, from its data or from its parameters, and the transistors that sample that range."""

from dataclasses import dataclass

import numpy as np

from harness._util.expressions import evaluate, names_in
from harness.cards.card import Card
from harness.cards.family import SIZE_PREFIXES
from harness.cards.metadata import Span, ValidRange
from harness.core.bias_points import BiasPoints
from harness.core.instances import takes
from harness.core.limits import limit
from harness.core.silicon import GATE_IN_OXIDES
from harness.errors import InputError
from harness.measurements.sweeps import HIGH_VDS, MIN_VDS, Sweeps
from harness.native.engine import with_defaults
from harness.quality.swing import unusual_swing

# In °C, for a card that states no range.
USUAL_TEMPERATURES = (-40.0, 125.0)
# If the highest Vds is within this factor of the highest Vgs, both count as the supply voltage.
_SAME_SUPPLY = 1.15
_OFF_CURRENT = limit("coverage.off_current")
# The top bins of foundry cards reach to a metre.
_LARGEST = 100e-6
_LARGEST_UNSTATED = 20e-6
# In V/m. A little under the usual field, so that a card is not failed at a supply that its process never had.
_ASSUMED_FIELD = 4.5e8
# A transistor that never turns on cannot be judged, so the supply is at least this many times the threshold.
_SUPPLY_OVER_THRESHOLD = 1.5
# Gate length kept in proportion to the oxide down to 90 nm, and then shrank faster. Each pair is an oxide thickness
# and the gate length of processes with a thinner oxide than that.
_THIN_OXIDE_NODES = ((1.5e-9, 45e-9), (1.95e-9, 65e-9))


@dataclass(frozen=True)
class Place:
    """A size, a temperature and a bias. A discrete device has zero for its size."""

    w: float
    l: float
    temp: float
    vgs: float
    vds: float
    vbs: float
    sa: float = 0.0
    sb: float = 0.0

    @classmethod
    def of(cls, points: BiasPoints, row: int | np.integer) -> "Place":
        volts = (round(float(each[row] - points.vs[row]), 9) + 0.0 for each in (points.vg, points.vd, points.vb))
        layout = (float(points.detail(name)[row]) for name in ("sa", "sb"))
        return cls(float(points.w[row]), float(points.l[row]), float(points.temp[row]), *volts, *layout)

    @property
    def size_and_temperature(self) -> str:
        temperature = f"{self.temp:g} °C"
        if not self.w:
            return temperature
        size = f"W/L {self.w * 1e6:.4g}/{self.l * 1e6:.4g} µm"
        if self.sa:
            size += f", sa {self.sa * 1e6:.3g} µm, sb {self.sb * 1e6:.3g} µm"
        return f"{size}, {temperature}"

    def __str__(self) -> str:
        text = f"{self.size_and_temperature}, Vgs {self.vgs:.3g} V, Vds {self.vds:.3g} V"
        return f"{text}, Vbs {self.vbs:.3g} V" if self.w else text


def span_of(values: np.ndarray) -> Span:
    return float(values.min()), float(values.max())


def measured_range(sweeps: Sweeps) -> ValidRange:
    points = sweeps.points
    diffusions = (points.detail(name)[points.stressed] for name in ("sa", "sb"))
    sa, sb = (span_of(each) if len(each) else None for each in diffusions)
    drain, vds_min = _rounded(sweeps.vds[sweeps.usable].max()), lowest_drain(sweeps)
    is_supply = vds_min is None and sweeps.vdd / _SAME_SUPPLY <= drain <= sweeps.vdd * _SAME_SUPPLY
    vbb = float(max(-sweeps.vbs.min(), 0.0)) + 0.0
    return ValidRange(
        span_of(points.finger_width),
        span_of(points.l),
        span_of(points.temp),
        sweeps.vdd,
        vbb,
        sa,
        sb,
        None if is_supply else drain,
        vds_min=vds_min,
        vgs_min=_lowest_gate(sweeps),
        swing=unusual_swing(sweeps),
    )


def lowest_drain(sweeps: Sweeps) -> float | None:
    """The lowest measured Vds, or None if the data reaches well into the linear region."""
    lowest = sweeps.vds[sweeps.usable].min()
    if lowest <= HIGH_VDS:
        return None
    # Strong inversion begins above the threshold, so this understates the overdrive.
    gates = sweeps.vgs[sweeps.strong]
    overdrive = gates - gates.min(initial=np.inf)
    return None if (sweeps.vds[sweeps.strong] < overdrive / 2).any() else _rounded(lowest)


def _lowest_gate(sweeps: Sweeps) -> float | None:
    """The lowest measured Vgs, or None if the data shows a transistor that is off."""
    negligible = ~sweeps.usable | (sweeps.current < _OFF_CURRENT * sweeps.onset_current)
    # A transistor with a low threshold is as far off at zero as a circuit will turn it.
    off = negligible | ((sweeps.vgs <= 0) & ~sweeps.strong)
    return None if off[sweeps.vds >= MIN_VDS].any() else _rounded(sweeps.vgs[sweeps.usable].min())


def _rounded(volts: float) -> float:
    return float(f"{volts:.4g}") + 0.0


def usual_range(card: Card) -> ValidRange:
    """The range assumed for a card that states none, from its size limits, its oxide and its threshold."""
    models = card.models
    tox = models[0].get(card.definition.oxide) or card.definition.parameters[card.definition.oxide].default
    by_oxide = float(np.clip(round(tox * _ASSUMED_FIELD, 1), 1.0, 5.0))
    vdd = max(by_oxide, round(_SUPPLY_OVER_THRESHOLD * threshold_of(card), 1))
    node = next((length for thickest, length in _THIN_OXIDE_NODES if tox < thickest), None)
    shortest = node or float(f"{min(max(GATE_IN_OXIDES * tox, 0.09e-6), 2e-6):.2g}")
    widths = _limits(models, "w", 2.5 * shortest)
    return ValidRange(widths, _limits(models, "l", shortest), USUAL_TEMPERATURES, vdd, by_oxide)


def was_measured(card: Card, valid_range: ValidRange) -> bool:
    """Whether the card's header says that it was fitted at the range's temperatures."""
    stated = card.metadata.valid
    return stated is not None and stated.temp[0] <= valid_range.temp[0] and valid_range.temp[1] <= stated.temp[1]


def sample_sizes(card: Card, valid_range: ValidRange, per_side: int) -> list[Span]:
    """A geometric grid of (W, L); for a binned card, the middle of each bin in the range instead."""
    if not card.bins:
        return valid_range.size_grid(per_side)
    middles = []
    for values in card.bins:
        (w0, w1), (l0, l1) = (
            (max(values[f"{side}min"], span[0]), min(values[f"{side}max"], span[1]))
            for side, span in (("w", valid_range.w), ("l", valid_range.l))
        )
        if w0 <= w1 and l0 <= l1:
            middles.append((float(np.sqrt(w0 * w1)), float(np.sqrt(l0 * l1))))
    if not middles:
        raise InputError(f"No bin of {card.name} lies in the sizes given. Widen --w and --l.")
    return list(dict.fromkeys(middles))


def sample_layouts(card: Card, valid_range: ValidRange) -> list[Span]:
    """(sa, sb) without layout values, then at both ends of their range if the card models stress."""
    if not (valid_range.sa and valid_range.sb and takes(card.family, "sa")):
        return [(0.0, 0.0)]
    return [(0.0, 0.0), *dict.fromkeys(zip(valid_range.sa, valid_range.sb, strict=True))]


def sample_transistors(card: Card, valid_range: ValidRange, per_side: int) -> np.ndarray:
    """Rows of W, L, sa and sb: the grid of sizes, and a coarser one for each end of the layout's range."""
    plain, *stressed = sample_layouts(card, valid_range)
    rows = [(*size, *plain) for size in sample_sizes(card, valid_range, per_side)]
    rows += [(*size, *layout) for layout in stressed for size in sample_sizes(card, valid_range, min(per_side, 3))]
    return np.array(rows)


def _limits(models: list[dict[str, float]], side: str, usual: float) -> Span:
    """From `lmin` and `lmax`, or `wmin` and `wmax`, as far as the card gives them."""
    lows = [model.get(f"{side}min", 0.0) for model in models]
    highs = [model.get(f"{side}max", 0.0) for model in models]
    low = min(lows) if min(lows) > 0 else usual
    if min(highs) <= 0:
        return low, max(_LARGEST_UNSTATED, 2 * low)
    high = min(max(highs), max(_LARGEST, 2 * max(lows)))
    return min(low, high), high


def threshold_of(card: Card) -> float:
    """The threshold of a large device, positive for enhancement mode. A binned card's largest bin is used."""
    family = card.definition
    if "threshold" not in family.physics:
        return 0.0
    model = max(card.models, key=lambda each: (each.get("lmax", 0.0), each.get("wmax", 0.0)))
    with np.errstate(all="ignore"):
        known = with_defaults(Card(card.family, card.polarity, model)) | {"polarity": card.polarity}
    # In a bin with L/W/P coefficients, the base value may be far from that of any real size.
    names = names_in(family.physics["threshold"])
    if card.bins and any(model.get(prefix + name) for name in names for prefix in SIZE_PREFIXES):
        return 0.0
    volts = float(evaluate(family.physics["threshold"], known, family.name))
    return volts if np.isfinite(volts) else 0.0
