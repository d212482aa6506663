"""The gates on what a median over devices hides. docs/checks.md gives the reason for each limit."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from harness.cards.family import Family
from harness.measurements.sweeps import Device, Sweeps
from harness.measurements.tidy.temperature_ranges import CRYOGENIC
from harness.quality.acceptance import worst_errors
from harness.quality.acceptance.criteria import USUAL_MAX_ERROR, CriterionResult, Verdict
from harness.quality.acceptance.worst_errors import Excused, Miss
from harness.quality.metrics.errors import Errors, rms, transfer_errors

# One size in this many may miss, if the card says so: large test chips hold sizes outside their own design rules.
SIZES_PER_EXCEPTION = 12
# A size that passes is still named if its error is over this, in percent, and this many times the median.
_NOTABLE_PERCENT, _NOTABLE_OVER_MEDIAN = 5, 3
# Above this supply, in volts, oxides are thicker and the subthreshold swing is slower in proportion.
_USUAL_SUPPLY = 3.3
# A cold channel turns on in steps and humps, as single islands of it begin to conduct. No compact model follows those.
_COLD_WEAK_INVERSION = 2.5
_CAPACITANCES = {
    "inversion_pct": ("gate capacitance in inversion", 25.0),
    "junction_pct": ("junction capacitance", 30.0),
    "overlap_pct": ("overlap capacitance", 75.0),
    "capacitance_pct": ("terminal capacitance", 40.0),
}


@dataclass(frozen=True)
class Limits:
    title: str
    unit: str
    least: float
    most: float
    over_median: float = 10
    """Between those two, the worst may be this many times the median: data that scatters is given more room."""
    median: float | None = None
    needs: str | None = None
    """What a family must be able to follow for this to be a gate, and not advice."""

    def worst(self, median: float | None) -> float:
        return float(np.clip(self.over_median * (median or 0.0), self.least, self.most))

    def times(self, factor: float) -> "Limits":
        return replace(
            self, least=factor * self.least, most=factor * self.most, median=self.median and factor * self.median
        )


_CONDITIONS = Limits("strong inversion", "%", USUAL_MAX_ERROR, 25, over_median=3)
_BY_DESIGN = {
    "devices": Limits("strong inversion", "%", USUAL_MAX_ERROR, 20),
    "curves": Limits("a single curve", "%", 20, 50, over_median=20),
    "threshold": Limits("the threshold", "mV", 50, 150, median=50, needs="weak_inversion"),
    "weak_inversion": Limits("weak inversion", "decades", 0.4, 1.0, median=0.3, needs="weak_inversion"),
    "output_resistance": Limits("output resistance", "%", 160, 160, median=70, needs="output_resistance"),
}
_FIGURES = {"threshold": "vth_mv", "weak_inversion": "weak_dec"}


@dataclass(frozen=True)
class _Test:
    name: str
    limits: Limits
    found: list[Miss]
    """For each design and temperature, the worst first."""
    median: float
    worst_limit: float

    @property
    def beyond(self) -> list[Miss]:
        return [miss for miss in self.found if miss.value > self.worst_limit]

    def without(self, sizes: Collection[tuple[float, float] | None]) -> "_Test":
        return replace(self, found=[miss for miss in self.found if miss.size not in sizes] or self.found)

    def gate(self) -> CriterionResult:
        limits, worst, count = self.limits, self.found[0], len(self.beyond)
        detail = f"worst {worst.value:.3g} {limits.unit} at {worst.place}, limit {self.worst_limit:.3g}"
        detail += f"; {count} of {len(self.found)} devices are over it" * (count > 1)
        if limits.median is None:
            return CriterionResult(self.name, not count, f"beyond noise and mismatch, {detail}")
        typical = f"median {self.median:.3g} {limits.unit}, limit {limits.median:.3g}"
        detail = f"beyond noise, {typical}; beyond mismatch too, {detail}"
        return CriterionResult(self.name, not count and self.median <= limits.median, detail)


def agreement(sweeps: Sweeps, errors: Errors, excused: Excused, family: Family, tolerance_factor: float) -> Verdict:
    """`errors` are the card's plain figures, and `slack` multiplies every limit."""
    tests = list(_tests(sweeps, errors, excused, family, tolerance_factor))
    gated = [test for test in tests if test.limits.needs in (None, *family.follows)]
    # Of the tests that a size fails, the first speaks for it.
    excepted = {miss.size: (test, miss) for test in reversed(gated) for miss in reversed(test.beyond)}
    if len(excepted) > len(sweeps.sizes) // SIZES_PER_EXCEPTION:
        excepted = {}
    caveats = [
        f"Do not use the card at {miss.place}: there, {test.limits.title} is off by {miss.value:.3g} "
        f"{test.limits.unit}. That transistor may be faulty, mislabelled or outside the design rules."
        for test, miss in excepted.values()
    ]
    if unfollowed := [test for test in tests if test not in gated and not test.gate().passed]:
        what = ", ".join(
            f"{each.limits.title} (off by {each.found[0].value:.3g} {each.limits.unit})" for each in unfollowed
        )
        better = "; --model bsim3 is not" * family.sized
        caveats.append(f"Do not rely on the card for {what}. {family.title} is too simple{better}.")
    gated = [test.without(excepted) for test in gated]
    for test in (each for each in gated if each.name == "devices" and not each.beyond):
        caveats += _notable(test.found[0], errors)
    for test in (each for each in gated if each.name == "weak_inversion" and sweeps.tnom < CRYOGENIC):
        if test.median > (_BY_DESIGN[test.name].median or 0.0):
            caveats.append(f"Weak inversion is off by {test.median:.2g} decades: a cold channel turns on unevenly.")
    gates = (*_conditions_gate(sweeps, errors, excused, tolerance_factor), *(test.gate() for test in gated))
    return Verdict(gates, tuple(caveats))


def _tests(
    sweeps: Sweeps, errors: Errors, excused: Excused, family: Family, tolerance_factor: float
) -> Iterator[_Test]:
    """Those that the data has points for."""
    singly, together = (_by_figure(sweeps, each) for each in (excused.for_one_device, excused.for_medians))
    found = {
        "devices": worst_errors.by_design(sweeps, partial(worst_errors.strong_miss, sweeps, excused.for_one_device)),
        "curves": worst_errors.by_design(sweeps, partial(worst_errors.worst_curve, sweeps, excused.for_one_device)),
        **singly,
        "output_resistance": worst_errors.by_design(
            sweeps, partial(worst_errors.early_miss, sweeps, excused.simulated)
        ),
    }
    if len({device.geometry for device in sweeps.devices}) == 1:
        del found["devices"]  # The median and the conditions say all there is to say of one design.
    for name, every in found.items():
        # A part's die warms along its output curves, so their slope is no Early voltage.
        if every and (family.sized or name != "output_resistance"):
            supply = max(1.0, sweeps.vdd / _USUAL_SUPPLY) if name == "threshold" else 1.0
            cold = _COLD_WEAK_INVERSION if name == "weak_inversion" and sweeps.tnom < CRYOGENIC else 1.0
            limits = _BY_DESIGN[name].times(tolerance_factor * supply * cold)
            if name == "devices" and not family.follows:
                # A simple family's median error is its own, and no sign of scatter that would earn more room.
                limits = replace(limits, most=limits.least)
            median = float(np.median([miss.value for miss in together.get(name) or every]))
            yield _Test(name, limits, every, median, limits.worst(errors.median[_FIGURES.get(name, "strong_pct")]))


def _by_figure(sweeps: Sweeps, simulated: np.ndarray) -> dict[str, list[Miss]]:
    magnitude = sweeps.polarity * simulated
    scored = {id(each): transfer_errors(sweeps, each, magnitude, beyond_sweeps=True) for each in sweeps.devices}

    def miss(figure: str, device: Device) -> Miss | None:
        return worst_errors.at_device(device, rms(np.array(scored[id(device)][figure])))

    return {name: worst_errors.by_design(sweeps, partial(miss, figure)) for name, figure in _FIGURES.items()}


def _conditions_gate(
    sweeps: Sweeps, errors: Errors, excused: Excused, tolerance_factor: float
) -> Iterator[CriterionResult]:
    limit = _CONDITIONS.times(tolerance_factor).worst(errors.median["strong_pct"])
    for worst in worst_errors.by_condition(sweeps, excused.for_medians)[:1]:
        yield CriterionResult(
            "conditions", worst.value <= limit, f"worst {worst.value:.3g} % for {worst.place}, limit {limit:.3g}"
        )


def _notable(worst: Miss, errors: Errors) -> Iterator[str]:
    median = errors.median["strong_pct"] or 0.0
    if worst.value > max(_NOTABLE_PERCENT, _NOTABLE_OVER_MEDIAN * median):
        yield (
            f"The card is off by {worst.value:.3g} % beyond mismatch at {worst.place}, against a median of "
            f"{median:.2g} %. Check that device's size, temperature and contacts."
        )


def capacitance_gate(figures: Mapping[str, float], tolerance_factor: float) -> Iterator[CriterionResult]:
    """If any C-V was fitted."""
    found = [
        (title, figures[name], tolerance_factor * limit)
        for name, (title, limit) in _CAPACITANCES.items()
        if name in figures
    ]
    if found:
        title, error, limit = max(found, key=lambda each: each[1] / each[2])
        yield CriterionResult("capacitance", error <= limit, f"the {title} is off by {error:.3g} %, limit {limit:.3g}")
