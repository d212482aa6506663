"""Pelgrom's coefficients from the measured transistors. docs/methods/mismatch.md has the method.

No card is used. One with many L/W/P coefficients has absorbed an unknown part of the device-to-device variation, and
has added errors of its own.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from harness.analysis.area_law import Usual, area_law, freedom
from harness.analysis.tangents import Tangent, tangents
from harness.core.silicon import ABETA, AVT_PER_VOLT
from harness.measurements.sweeps import Sweeps

# For each coefficient: the factor from SI to the customary unit, and that unit.
UNITS = {"avt": (1e9, "mV·µm"), "abeta": (1e8, "%·µm")}
# An estimate that is less certain than this fraction of itself is no better than the rule of thumb.
_WORST_UNCERTAINTY = 0.4
# Fewer degrees of freedom cannot reach that.
_LEAST_FREEDOM = 6
# Only over this ratio of areas can mismatch be told from variation that does not depend on area.
_LEAST_AREA_RATIO = 4
# In typical sigmas. Replicates that differ by more than this do not have the same layout.
_FAR_BEYOND = 4
# The fewest sizes that separate a trend from random variation: on one die, and where several dies repeat them.
_LEAST_SIZES = 15
_LEAST_SIZES_ON_DIES = 4
# These give an estimate to about 7 %, and the work grows with the square of their number.
_MOST_TRANSISTORS = 160
# A trend is smooth over this much of the root of (least size / size), which runs from 0 to 1.
_TREND_REACH = 0.4
_PLAIN = str.maketrans({"±": "+-", "·": " "})


@dataclass(frozen=True)
class Coefficient:
    """The sigma of a pair's difference times the root of W·L·m: in V·m for the threshold, in m for beta."""

    value: float | None
    uncertainty: float | None
    """One standard deviation."""
    at_most: float
    """With a probability of 95 %. It is there even if the data shows no value."""
    strays: tuple[str, ...] = ()
    """The transistors that were left out as outliers."""


@dataclass(frozen=True)
class Pelgrom:
    avt: Coefficient | None = None
    abeta: Coefficient | None = None
    basis: str | None = None
    """replicates or trend."""
    transistors: int = 0
    why_not: str | None = None
    """Why there is neither coefficient."""

    @property
    def coefficients(self) -> dict[str, Coefficient]:
        both = {"avt": self.avt, "abeta": self.abeta}
        return {name: each for name, each in both.items() if each}

    def summary(self) -> list[str]:
        if self.why_not:
            return [f"Mismatch was not estimated: {self.why_not}."]
        figures = ", ".join(f"{name} {_in_words(name, each)}" for name, each in self.coefficients.items())
        lines = [f"Mismatch of a pair, from {self._source}: {figures}."]
        outliers = dict.fromkeys(label for each in self.coefficients.values() for label in each.strays)
        if outliers:
            lines.append(f"Left out of that estimate as outliers: {'; '.join(outliers)}.")
        return lines

    def header(self) -> list[str]:
        """Comments for the card."""
        return [
            f"Measured mismatch of a pair: {name} {_in_words(name, each).translate(_PLAIN)}, from {self._source}."
            for name, each in self.coefficients.items()
            if each.value
        ]

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def _source(self) -> str:
        what = "replicates" if self.basis == "replicates" else "transistors about their trend with size"
        return f"{self.transistors} {what}"


def usual_scatter(vdd: float) -> dict[str, Usual]:
    """The rules of thumb. Also, a die varies by about 3 mV and 1 %, and sizes and outliers by 50 mV and 10 %."""
    return {"avt": Usual(AVT_PER_VOLT * vdd, 3e-3, 0.05, 0.05), "abeta": Usual(ABETA, 0.01, 0.1, 0.1)}


def estimate_pelgrom(sweeps: Sweeps) -> Pelgrom:
    """From replicates if they suffice, and otherwise from the deviations of many sizes from a smooth trend."""
    found = tangents(sweeps)
    if not found:
        return Pelgrom(why_not="it needs transfer curves at low Vds that pass the peak of gm")
    usual = usual_scatter(sweeps.vdd)
    if any(_is_layout_series(group, usual["avt"]) for group in _replicates(found)):
        return Pelgrom(why_not="transistors of one size differ by far more than mismatch, most likely by their layouts")
    estimates = [each for each in (_from_replicates(found, usual), _from_trend(found, usual)) if each]
    if not estimates:
        return Pelgrom(
            why_not="it needs four transistors each of a small and a large size on one die, "
            f"or {_LEAST_SIZES} sizes of one layout"
        )
    return next((each for each in estimates if each.avt and each.avt.value), estimates[0])


def _replicates(found: Sequence[Tangent]) -> list[list[Tangent]]:
    """Groups of transistors with the same geometry, on one die."""
    groups: dict[tuple, list[Tangent]] = {}
    for each in found:
        groups.setdefault((each.device.die, each.device.geometry), []).append(each)
    return sorted((group for group in groups.values() if len(group) > 1), key=lambda each: each[0].device.die or "")


def _is_layout_series(group: Sequence[Tangent], usual: Usual) -> bool:
    """Whether the thresholds are too far apart for mismatch, even without the farthest, which may be an outlier."""
    thresholds = np.array([each.threshold for each in group])
    device = group[0].device
    rest = np.delete(thresholds, np.abs(thresholds - np.median(thresholds)).argmax())
    return len(rest) > 1 and bool(np.std(rest, ddof=1) > _FAR_BEYOND * usual.sigma(device.w * device.l * device.m))


def _from_replicates(found: Sequence[Tangent], usual: dict[str, Usual]) -> Pelgrom | None:
    """Only the differences within each group count."""
    alike = _replicates(found)
    # Two of each group first, then the third of each, so that the limit on their number drops no size.
    ranked = sorted(((max(rank, 1), each) for group in alike for rank, each in enumerate(group)), key=lambda x: x[0])
    chosen = [each for _, each in ranked[:_MOST_TRANSISTORS]]
    effects = _indicators([(each.device.die, each.device.geometry) for each in chosen])
    return _estimate("replicates", chosen, effects, None, usual) if chosen else None


def _from_trend(found: Sequence[Tangent], usual: dict[str, Usual]) -> Pelgrom | None:
    """Each die has its own mean and smooth trend. Other layouts and arrays lie off that trend, and are not used."""
    styles = [(each.device.m, *each.device.details.items()) for each in found]
    commonest = Counter(styles).most_common(1)[0][0]
    alike = (each for each, style in zip(found, styles, strict=True) if style == commonest)
    chosen = sorted(alike, key=lambda each: each.device.die or "")[:_MOST_TRANSISTORS]
    sizes = [each.device.size for each in chosen]
    dies = _indicators([each.device.die for each in chosen])
    # Size effects grow towards the least width and length, and fade as their reciprocals do.
    narrow, short = (np.min(sizes, axis=0) / sizes).T
    by_size = _indicators(sizes)
    if dies.shape[1] > 1 and freedom(np.column_stack([dies, by_size])) >= len(set(sizes)) >= _LEAST_SIZES_ON_DIES:
        # Where dies repeat the sizes, each size's own mean is known, and only what a die adds need be smooth.
        shared = by_size
    elif len(set(sizes)) >= _LEAST_SIZES:
        shared = np.column_stack([narrow, short])
    else:
        return None
    by_width, by_length = _smooth(np.sqrt(narrow)), _smooth(np.sqrt(short))
    trend = (by_width + by_length + by_width * by_length) * (dies @ dies.T)
    return _estimate("trend", chosen, np.column_stack([dies, shared]), trend, usual)


def _estimate(
    basis: str, chosen: Sequence[Tangent], effects: np.ndarray, trend: np.ndarray | None, usual: dict[str, Usual]
) -> Pelgrom | None:
    areas = np.array([each.device.w * each.device.l * each.device.m for each in chosen])
    if freedom(effects) < _LEAST_FREEDOM or areas.max() < _LEAST_AREA_RATIO * areas.min():
        return None

    def coefficient(name: str, values: list[float]) -> Coefficient:
        law = area_law(np.array(values), areas, effects, trend, usual[name])
        outliers = tuple(chosen[index].device.label for index in law.strays)
        if law.uncertainty > _WORST_UNCERTAINTY * law.coefficient:
            return Coefficient(None, None, law.upper, outliers)
        return Coefficient(law.coefficient, law.uncertainty, law.upper, outliers)

    avt = coefficient("avt", [each.threshold for each in chosen])
    return Pelgrom(avt, coefficient("abeta", [each.log_beta for each in chosen]), basis, len(chosen))


def _indicators(keys: Sequence[Hashable]) -> np.ndarray:
    """A column for each distinct key, with ones in its rows."""
    return np.array([[key == each for each in dict.fromkeys(keys)] for key in keys], dtype=float)


def _smooth(place: np.ndarray) -> np.ndarray:
    """The covariance of a smooth function that is zero at zero."""
    return np.outer(place, place) * np.exp(-0.5 * ((place[:, None] - place) / _TREND_REACH) ** 2)


def _in_words(name: str, coefficient: Coefficient) -> str:
    factor, unit = UNITS[name]
    if coefficient.value is None or coefficient.uncertainty is None:
        return f"not resolved, but under {factor * coefficient.at_most:.3g} {unit}"
    return f"{factor * coefficient.value:.3g} ± {factor * coefficient.uncertainty:.2g} {unit}"
