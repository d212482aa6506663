"""What a `.model` statement cannot say of a card: where it is valid, and how it must be simulated.

A card's file stores this as one versioned JSON object in its comments. The sentences beside it are only for people.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from harness._util.units import ZERO_CELSIUS, micrometres
from harness.errors import InputError

FORMAT = 1
Span = tuple[float, float]


@dataclass(frozen=True)
class Ratings:
    """The range of a discrete device. Voltages have the signs of an n-channel one."""

    gate: Span
    drain: float
    amps: float
    watts: float

    def __str__(self) -> str:
        return self.in_words(None)

    def in_words(self, lowest_drain: float | None) -> str:
        gate = f"gate {self.gate[0]:g} to {self.gate[1]:g} V"
        limits = f"{'' if lowest_drain is None else 'up to '}{self.amps:g} A and {self.watts:g} W"
        return f"{gate}, drain {_volts(lowest_drain, self.drain)}, {limits}"


@dataclass(frozen=True)
class ValidRange:
    """The sizes, temperatures and voltages over which a card is meant to hold, in metres, °C and volts."""

    w: Span
    l: Span
    temp: Span
    vdd: float
    """The highest gate voltage."""
    vbb: float
    """The greatest reverse body bias, as a magnitude."""
    sa: Span | None = None
    sb: Span | None = None
    """The lengths of diffusion, if layout stress is part of the range."""
    vds: float | None = None
    """The highest drain voltage, if it is far from `vdd`, or if the range has a lowest one."""
    part: Ratings | None = None
    """The ratings of a discrete device."""
    vds_min: float | None = None
    """The lowest drain voltage, if the data does not reach down to the linear region."""
    vgs_min: float | None = None
    """The lowest gate voltage, if the data does not reach down to the off state."""
    swing: float | None = None
    """The slowest measured subthreshold swing over the thermal one, if it is near the usual limit or beyond it."""

    def changed(self, w: Span | None, l: Span | None, temp: Span | None, vdd: float | None) -> "ValidRange":
        """With the spans that the user gave in place of its own."""
        check_spans(w, l, temp, vdd)
        changed = replace(self, w=w or self.w, l=l or self.l, temp=temp or self.temp)
        if not vdd:
            return changed
        vbb = vdd if self.vbb == self.vdd else min(self.vbb, vdd)
        return replace(changed, vdd=vdd, vbb=vbb, vds=None, vds_min=None, vgs_min=None)

    @property
    def drain(self) -> float:
        """The highest drain voltage."""
        return self.vds or self.vdd

    @property
    def ratings(self) -> Ratings:
        """For code that only a discrete device reaches."""
        assert self.part is not None
        return self.part

    @property
    def temperatures(self) -> list[float]:
        """Both ends of the range, and room temperature if it lies between them."""
        return sorted({*self.temp, min(max(27.0, self.temp[0]), self.temp[1])})

    @property
    def nominal(self) -> float:
        """The temperature nearest to the room's."""
        return min(self.temperatures, key=lambda each: abs(each - 27))

    def size_grid(self, per_side: int) -> list[Span]:
        """Pairs of W and L, evenly spaced in their logarithms."""
        widths, lengths = (
            sorted(set(np.geomspace(*span, per_side if span[1] > span[0] else 1))) for span in (self.w, self.l)
        )
        return [(float(w), float(l)) for w in widths for l in lengths]

    @property
    def layout_range(self) -> str:
        return f"sa {_in_micrometres(self.sa or (0, 0))} and sb {_in_micrometres(self.sb or (0, 0))}"

    def __str__(self) -> str:
        voltages = f"up to {self.vdd:.4g} V"
        if (self.vds, self.vds_min, self.vgs_min) != (None, None, None):
            voltages = f"Vgs {_volts(self.vgs_min, self.vdd)}, Vds {_volts(self.vds_min, self.drain)}"
        body = f"up to {self.vbb:.4g} V of body bias" if self.vbb else "no body bias"
        return f"W {_in_micrometres(self.w)}, L {_in_micrometres(self.l)}, {_span(self.temp)} °C, {voltages}, {body}"


class DiscreteRange(ValidRange):
    """The range of a discrete device, which has ratings in place of sizes. Its `w` and `l` are zero."""

    @classmethod
    def of(cls, ratings: Ratings, temp: Span, vds_min: float | None = None) -> "DiscreteRange":
        vdd = max(map(abs, ratings.gate))
        return cls((0.0, 0.0), (0.0, 0.0), temp, vdd, 0.0, vds=ratings.drain, part=ratings, vds_min=vds_min)

    def changed(self, w: Span | None, l: Span | None, temp: Span | None, vdd: float | None) -> "DiscreteRange":
        check_spans(w, l, temp, vdd)
        if w or l:
            raise InputError("--w and --l: a discrete device has no size. Leave them out.")
        ratings = replace(self.ratings, drain=vdd or self.ratings.drain)
        return self.of(ratings, temp or self.temp, None if vdd else self.vds_min)

    def size_grid(self, per_side: int) -> list[Span]:
        return [(0.0, 0.0)]

    def __str__(self) -> str:
        return f"{self.ratings.in_words(self.vds_min)}, {_span(self.temp)} °C"


@dataclass(frozen=True)
class Cryogenic:
    """A card of a transistor at `measured` gives its currents when it is simulated at `effective`. Both are in °C."""

    measured: float
    effective: float

    @property
    def kelvin(self) -> float:
        return self.measured + ZERO_CELSIUS

    def __str__(self) -> str:
        return (
            f"Simulate it at .temp {self.effective:g}, which stands for the measured {self.kelvin:.6g} K. "
            "Its thermal noise is that of the simulated temperature."
        )


@dataclass(frozen=True)
class CardMetadata:
    valid: ValidRange | None = None
    self_heating: bool = False
    cryogenic: Cryogenic | None = None
    mismatch: Mapping[str, float] = field(default_factory=dict)
    """Pelgrom's coefficients, as far as they were measured: `avt` in V·m and `abeta` in m."""
    unmeasured: tuple[str, ...] = ()
    """The groups of parameters that were neither measured nor borrowed, such as `overlap`."""
    rejected: bool = False
    """Whether the card failed an acceptance criterion of its fit."""

    def as_json(self) -> dict[str, Any]:
        """Without the facts that are absent."""
        facts = {name: value for name, value in asdict(self).items() if value}
        if self.valid:
            facts["valid"] = {name: value for name, value in facts["valid"].items() if value is not None}
        return {"format": FORMAT, **facts}

    @classmethod
    def from_json(cls, facts: Mapping[str, Any]) -> "CardMetadata":
        """Raises LookupError, TypeError, ValueError or AttributeError if the facts are malformed."""
        if facts["format"] > FORMAT:
            raise InputError(f"this release reads card metadata up to format {FORMAT}. Upgrade mosfet-harness.")
        cryogenic = facts.get("cryogenic")
        return cls(
            valid_range_from_json(facts["valid"]) if facts.get("valid") else None,
            facts.get("self_heating") is True,
            Cryogenic(*_numbers(cryogenic, "measured", "effective")) if cryogenic else None,
            {name: _finite(value) for name, value in facts.get("mismatch", {}).items()},
            tuple(map(str, facts.get("unmeasured", ()))),
            facts.get("rejected") is True,
        )


def valid_range_from_json(valid: Mapping[str, Any]) -> ValidRange:
    temp = _ends(valid["temp"])
    names = ("vds_min", "vgs_min", "swing")
    optional = {name: _finite(valid[name]) for name in names if valid.get(name) is not None}
    if part := valid.get("part"):
        ratings = Ratings(_ends(part["gate"]), *_numbers(part, "drain", "amps", "watts"))
        return DiscreteRange.of(ratings, temp, optional.get("vds_min"))
    vdd, vbb = _numbers(valid, "vdd", "vbb")
    sa, sb = (_ends(valid[name]) if valid.get(name) else None for name in ("sa", "sb"))
    vds = _finite(valid["vds"]) if valid.get("vds") else None
    return ValidRange(_ends(valid["w"]), _ends(valid["l"]), temp, vdd, vbb, sa, sb, vds, None, **optional)


def check_spans(w: Span | None, l: Span | None, temp: Span | None, vdd: float | None) -> None:
    """Refuse a range that the user gave, if it is reversed or in the wrong unit."""
    given = {"w": w, "l": l, "temp": temp, "vdd": None if vdd is None else (vdd, vdd)}
    for name, span in given.items():
        lowest = -273.0 if name == "temp" else 0.0
        highest = 1.0 if name in ("w", "l") else np.inf
        if span is not None and not (span and lowest < span[0] <= span[1] < highest):
            raise InputError(
                f"--{name}: give a value above {lowest:g} in SI units, the lesser first, as in --l 0.35u:10u."
            )


def _finite(value: Any) -> float:
    if not np.isfinite(float(value)):
        raise ValueError(f"{value} is not finite")
    return float(value)


def _numbers(values: Mapping[str, Any], *names: str) -> list[float]:
    return [_finite(values[name]) for name in names]


def _ends(pair: Any) -> Span:
    low, high = map(_finite, pair)
    if low > high:
        raise ValueError(f"{low} is above {high}")
    return low, high


def _span(span: Span) -> str:
    return " to ".join(f"{each:g}" for each in dict.fromkeys(span))


def _volts(lowest: float | None, highest: float) -> str:
    if lowest is None:
        return f"up to {highest:.4g} V"
    return " to ".join(dict.fromkeys(f"{each:.4g}" for each in (lowest, highest))) + " V"


def _in_micrometres(span: Span) -> str:
    return " to ".join(map(micrometres, dict.fromkeys(span))) + " µm"
