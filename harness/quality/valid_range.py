"""The sizes, voltages and temperatures over which a card is meant to hold."""

import json
import re
from dataclasses import dataclass, replace

import numpy as np

from harness._util.expressions import evaluate, names_in
from harness._util.units import micrometres, parse_number
from harness.cards.card import Card
from harness.cards.family import SIZE_PREFIXES
from harness.cards.header import is_saved_fit
from harness.core.bias_points import BiasPoints
from harness.core.instances import takes
from harness.core.silicon import GATE_IN_OXIDES
from harness.errors import InputError
from harness.measurements.characteristics import most_watts
from harness.measurements.sweeps import Sweeps
from harness.native.engine import with_defaults

STATEMENT = re.compile(
    r"^\* Valid for gate (\S+) to (\S+) V, drain up to (\S+) V, (\S+) A and (\S+) W, (\S+) to (\S+) C", re.MULTILINE
)
# For a card that states no range: the gate drive over the threshold, and the drain voltage if it has no breakdown.
_USUAL_DRIVE, _USUAL_DRAIN = 6.0, 50.0
# In kelvin: how far over its case a die is rated to go.
_RATED_HEATING = 100.0
Span = tuple[float, float]
_STATEMENT = re.compile(
    r"^\* Valid for W (\S+) to (\S+), L (\S+) to (\S+), (\S+) to (\S+) C, up to (\S+) V with (\S+) V of body bias",
    re.MULTILINE,
)
_LAYOUT = re.compile(r"^\* Measured with sa (\S+) to (\S+) and sb (\S+) to (\S+u)", re.MULTILINE)
_DRAIN = re.compile(r"^\* The drain was measured up to (\S+) V", re.MULTILINE)
# A drain that was taken within this factor of the gate counts as taken to the supply.
_SAME_SUPPLY = 1.15
# The top bins of foundry cards reach to a metre.
_LARGEST = 100e-6
_LARGEST_UNSTATED = 20e-6
# In V/m. A little under the usual field, so that a card is not failed at a supply that its process never had.
_ASSUMED_FIELD = 4.5e8
_SUPPLY_OVER_THRESHOLD = 1.5
# Oxides stopped thinning while gates went on shrinking. Below each thickness, the gate length that goes with it.
_THIN_OXIDE_NODES = ((1.5e-9, 45e-9), (1.95e-9, 65e-9))


@dataclass(frozen=True)
class Ratings:
    """Voltages have the signs of an n-channel part."""

    gate: tuple[float, float]
    drain: float
    amps: float
    watts: float

    @classmethod
    def measured(cls, sweeps: Sweeps) -> "Ratings":
        gates, amps = sweeps.vgs[sweeps.usable], sweeps.current / sweeps.points.m
        values = (gates.min(), gates.max(), sweeps.vds.max(), amps.max(), most_watts(sweeps))
        lowest, highest, *others = (float(f"{each:.4g}") + 0.0 for each in values)
        return cls((lowest, highest), *others)

    @classmethod
    def usual(cls, card: Card) -> "Ratings":
        family, values = card.definition, with_defaults(card) | {"polarity": card.polarity}
        threshold, drain, amps, ohms = (
            family.value(family.physics[name], values | {"drive": _USUAL_DRIVE})
            for name in ("threshold", "breakdown", "current", "thermal_resistance")
        )
        drain = 0.8 * drain or _USUAL_DRAIN
        found = (threshold - 1, threshold + _USUAL_DRIVE, drain, amps, _RATED_HEATING / ohms if ohms else amps * drain)
        lowest, highest, *others = (float(f"{each:.3g}") for each in found)
        return cls((lowest, highest), *others)

    def __str__(self) -> str:
        gate = f"gate {self.gate[0]:g} to {self.gate[1]:g} V"
        return f"{gate}, drain up to {self.drain:g} V, {self.amps:g} A and {self.watts:g} W"


@dataclass(frozen=True)
class Place:
    """A discrete part has zero for its size."""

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

    def __str__(self) -> str:
        size = f"W/L {self.w * 1e6:.4g}/{self.l * 1e6:.4g} µm"
        if not self.w:
            return f"{self.temp:g} °C, Vgs {self.vgs:.3g} V, Vds {self.vds:.3g} V"
        size += f", sa {self.sa * 1e6:.3g} µm, sb {self.sb * 1e6:.3g} µm" * bool(self.sa)
        return f"{size}, {self.temp:g} °C, Vgs {self.vgs:.3g} V, Vds {self.vds:.3g} V, Vbs {self.vbs:.3g} V"


@dataclass(frozen=True)
class ValidRange:
    w: Span
    l: Span
    temp: Span
    vdd: float
    vbb: float
    """The greatest reverse body bias, as a magnitude."""
    sa: Span | None = None
    sb: Span | None = None
    """The lengths of diffusion, if layout stress is part of the range."""
    vds: float | None = None
    """The highest drain voltage, if it is far from `vdd`, which is the highest gate voltage."""
    part: Ratings | None = None
    """Of a discrete part, whose `w` and `l` are zero."""

    @classmethod
    def of_part(cls, part: Ratings, temp: Span) -> "ValidRange":
        return cls((0.0, 0.0), (0.0, 0.0), temp, max(map(abs, part.gate)), 0.0, vds=part.drain, part=part)

    @classmethod
    def measured(cls, sweeps: Sweeps) -> "ValidRange":
        w, l, temp = (
            (float(each.min()), float(each.max()))
            for each in (sweeps.points.finger_width, sweeps.points.l, sweeps.points.temp)
        )
        if sweeps.data.sizeless:
            return cls.of_part(Ratings.measured(sweeps), temp)
        lengths = (sweeps.points.detail(name)[sweeps.points.stressed] for name in ("sa", "sb"))
        sa, sb = ((float(each.min()), float(each.max())) if len(each) else None for each in lengths)
        drain = float(f"{sweeps.vds[sweeps.usable].max():.4g}")
        vds = None if sweeps.vdd / _SAME_SUPPLY <= drain <= sweeps.vdd * _SAME_SUPPLY else drain
        return cls(w, l, temp, sweeps.vdd, float(max(-sweeps.vbs.min(), 0.0)) + 0.0, sa, sb, vds)

    @classmethod
    def stated(cls, text: str) -> "ValidRange | None":
        """From the header of a card that `fit` wrote, or from its fit.json."""
        if is_saved_fit(text):
            try:
                valid = json.loads(text)["valid"]
                w, l, temp = ((float(valid[name][0]), float(valid[name][1])) for name in ("w", "l", "temp"))
                if part := valid.get("part"):
                    low, high = map(float, part["gate"])
                    others = (float(part[name]) for name in ("drain", "amps", "watts"))
                    return cls.of_part(Ratings((low, high), *others), temp)
                sa, sb = (valid.get(name) and (float(valid[name][0]), float(valid[name][1])) for name in ("sa", "sb"))
                return cls(
                    w,
                    l,
                    temp,
                    float(valid["vdd"]),
                    float(valid["vbb"]),
                    sa,
                    sb,
                    valid.get("vds") and float(valid["vds"]),
                )
            except (LookupError, TypeError, ValueError):
                return None
        if not (match := _STATEMENT.search(text) or STATEMENT.search(text)):
            return None
        try:
            if match.re is STATEMENT:
                low, high, volts, amps, watts, coldest, hottest = map(parse_number, match.groups())
                return cls.of_part(Ratings((low, high), volts, amps, watts), (coldest, hottest))
            w0, w1, l0, l1, coldest, hottest, vdd, vbb = map(parse_number, match.groups())
            ends = [parse_number(each) for each in found.groups()] if (found := _LAYOUT.search(text)) else []
            vds = parse_number(drain[1]) if (drain := _DRAIN.search(text)) else None
        except ValueError:
            return None
        sa, sb = zip(ends[::2], ends[1::2], strict=True) if ends else (None, None)
        return cls((w0, w1), (l0, l1), (coldest, hottest), vdd, vbb, sa, sb, vds)

    @classmethod
    def usual(cls, card: Card) -> "ValidRange":
        """For a card that states none: its own limits on size, and otherwise what suits its oxide and threshold."""
        if not card.definition.sized:
            return cls.of_part(Ratings.usual(card), (-40.0, 125.0))
        models = card.models
        tox = models[0].get(card.definition.oxide) or card.definition.parameters[card.definition.oxide].default
        by_oxide = float(np.clip(round(tox * _ASSUMED_FIELD, 1), 1.0, 5.0))
        vdd = max(by_oxide, round(_SUPPLY_OVER_THRESHOLD * threshold_of(card), 1))
        node = next((length for thickest, length in _THIN_OXIDE_NODES if tox < thickest), None)
        shortest = node or float(f"{min(max(GATE_IN_OXIDES * tox, 0.09e-6), 2e-6):.2g}")
        w, l = _limits(models, "w", 2.5 * shortest), _limits(models, "l", shortest)
        return cls(w, l, (-40.0, 125.0), vdd, by_oxide)

    def changed(self, w: Span | None, l: Span | None, temp: Span | None, vdd: float | None) -> "ValidRange":
        for name, span, least in (
            ("w", w, 0.0),
            ("l", l, 0.0),
            ("temp", temp, -273.0),
            ("vdd", vdd and (vdd, vdd), 0.0),
        ):
            if span is not None and not (span and least < span[0] <= span[1] and (name not in "wl" or span[1] < 1)):
                raise InputError(
                    f"--{name}: give a value above {least:g} in SI units, the lesser first, as in --l 0.35u:10u."
                )
        if self.part:
            if w or l:
                raise InputError("--w and --l: a discrete part has no size. Leave them out.")
            return self.of_part(replace(self.part, drain=vdd or self.part.drain), temp or self.temp)
        domain = replace(self, w=w or self.w, l=l or self.l, temp=temp or self.temp)
        if not vdd:
            return domain
        return replace(domain, vdd=vdd, vbb=vdd if self.vbb == self.vdd else min(self.vbb, vdd), vds=None)

    def is_measured(self, card: Card) -> bool:
        """Whether the card's header says that it was fitted at these temperatures."""
        stated = ValidRange.stated(card.header)
        return stated is not None and stated.temp[0] <= self.temp[0] and self.temp[1] <= stated.temp[1]

    @property
    def ratings(self) -> Ratings:
        """For code that only a discrete part reaches."""
        assert self.part is not None
        return self.part

    @property
    def drain(self) -> float:
        """The highest drain voltage."""
        return self.vds or self.vdd

    @property
    def temperatures(self) -> list[float]:
        return sorted({*self.temp, min(max(27.0, self.temp[0]), self.temp[1])})

    @property
    def nominal(self) -> float:
        """The temperature nearest to the room's."""
        return min(self.temperatures, key=lambda each: abs(each - 27))

    def sizes(self, card: Card, per_side: int) -> list[Span]:
        """A geometric grid of (W, L); for a binned card, the middle of each bin in the domain instead."""
        if self.part:
            return [(0.0, 0.0)]
        if not card.bins:
            widths, lengths = (
                sorted(set(np.geomspace(*span, per_side if span[1] > span[0] else 1))) for span in (self.w, self.l)
            )
            return [(float(w), float(l)) for w in widths for l in lengths]
        middles = []
        for values in card.bins:
            (w0, w1), (l0, l1) = (
                (max(values[f"{side}min"], span[0]), min(values[f"{side}max"], span[1]))
                for side, span in (("w", self.w), ("l", self.l))
            )
            if w0 <= w1 and l0 <= l1:
                middles.append((float(np.sqrt(w0 * w1)), float(np.sqrt(l0 * l1))))
        if not middles:
            raise InputError(f"No bin of {card.name} lies in the sizes given. Widen --w and --l.")
        return list(dict.fromkeys(middles))

    def layouts(self, card: Card) -> list[Span]:
        """(sa, sb) without layout values, then at both ends of their range if the card can tell."""
        stressed = self.sa and self.sb and takes(card.family, "sa")
        return [(0.0, 0.0), *(dict.fromkeys(zip(self.sa or (), self.sb or (), strict=True)) if stressed else ())]

    def transistors(self, card: Card, per_side: int) -> np.ndarray:
        """Rows of W, L, sa and sb: the grid of `sizes`, and a coarser one for each end of the layout's range."""
        plain, *stressed = self.layouts(card)
        rows = [(*size, *plain) for size in self.sizes(card, per_side)]
        return np.array(rows + [(*size, *layout) for layout in stressed for size in self.sizes(card, min(per_side, 3))])

    @property
    def layout_range(self) -> str:
        return f"sa {_in_micrometres(self.sa or (0, 0))} and sb {_in_micrometres(self.sb or (0, 0))}"

    def __str__(self) -> str:
        w, l = _in_micrometres(self.w), _in_micrometres(self.l)
        heat = f"{self.temp[0]:g} to {self.temp[1]:g} C"
        if self.part:
            return f"{self.part}, {heat}"
        return f"W {w}, L {l}, {heat}, up to {self.vdd:.4g} V with {self.vbb:.4g} V of body bias"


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
    """Of a large device, and positive if it is off at zero gate voltage. Of bins, the longest and widest speaks."""
    family = card.definition
    if "threshold" not in family.physics:
        return 0.0
    model = max(card.models, key=lambda each: (each.get("lmax", 0.0), each.get("wmax", 0.0)))
    with np.errstate(all="ignore"):
        known = with_defaults(Card(card.family, card.polarity, model)) | {"polarity": card.polarity}
    # In a bin with size terms, the plain value may be far from that of any real size.
    names = names_in(family.physics["threshold"])
    if card.bins and any(model.get(prefix + name) for name in names for prefix in SIZE_PREFIXES):
        return 0.0
    volts = float(evaluate(family.physics["threshold"], known, family.name))
    return volts if np.isfinite(volts) else 0.0


def _in_micrometres(span: Span) -> str:
    return " to ".join(f"{micrometres(each)}u" for each in span)
