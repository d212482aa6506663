"""The criteria on a card's errors: the median, and the devices, curves and regions that a median hides."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from harness.core.limits import limit
from harness.measurements.sweeps import Device, Sweeps
from harness.measurements.tidy.temperature_ranges import CRYOGENIC
from harness.quality.acceptance import worst_errors
from harness.quality.acceptance.criteria import Assessment, Caveat, CriterionResult, Evidence
from harness.quality.acceptance.worst_errors import BeyondUncertainty, LocatedError
from harness.quality.metrics.errors import rms, transfer_errors

SIZES_PER_EXCEPTION = int(limit("criteria.sizes_per_exception"))
_NOTABLE_PERCENT = limit("criteria.notable_error")
_NOTABLE_OVER_MEDIAN = limit("criteria.notable_over_median")
_USUAL_SUPPLY = limit("criteria.threshold_supply")
_CRYOGENIC_WEAK_INVERSION = limit("criteria.cryogenic_weak_inversion")
_CAPACITANCES = {
    "inversion_pct": ("gate capacitance in inversion", limit("criteria.inversion_capacitance")),
    "junction_pct": ("junction capacitance", limit("criteria.junction_capacitance")),
    "overlap_pct": ("overlap capacitance", limit("criteria.overlap_capacitance")),
    "capacitance_pct": ("terminal capacitance", limit("criteria.terminal_capacitance")),
}
_NO_STRONG_INVERSION = (
    "The currents are small for the sizes. Check W and L and the unit of current, or sweep the gate further. "
    "For a thin film or a device of unknown size, leave the sizes out and use --discrete."
)


@dataclass(frozen=True)
class _ErrorLimits:
    title: str
    unit: str
    least: float
    most: float
    over_median: float = limit("criteria.worst_over_median")
    """Between those two, the worst may be this many times the median, so that data which varies gets more room."""
    median: float | None = None
    needs: str | None = None
    """What a family must be able to follow for this to be a criterion, and not advice."""

    def for_worst(self, median: float | None) -> float:
        return float(np.clip(self.over_median * (median or 0.0), self.least, self.most))

    def times(self, factor: float) -> "_ErrorLimits":
        return replace(
            self, least=factor * self.least, most=factor * self.most, median=self.median and factor * self.median
        )


_CONDITIONS = _ErrorLimits(
    "strong inversion",
    "%",
    limit("criteria.median_error"),
    limit("criteria.condition_most"),
    over_median=limit("criteria.condition_over_median"),
)
_BY_GEOMETRY = {
    "devices": _ErrorLimits("strong inversion", "%", limit("criteria.median_error"), limit("criteria.device_most")),
    "curves": _ErrorLimits(
        "a single curve",
        "%",
        limit("criteria.curve_least"),
        limit("criteria.curve_most"),
        over_median=limit("criteria.curve_over_median"),
    ),
    "threshold": _ErrorLimits(
        "the threshold",
        "mV",
        limit("criteria.threshold_median"),
        limit("criteria.threshold_most"),
        median=limit("criteria.threshold_median"),
        needs="weak_inversion",
    ),
    "weak_inversion": _ErrorLimits(
        "weak inversion",
        "decades",
        limit("criteria.weak_inversion_least"),
        limit("criteria.weak_inversion_most"),
        median=limit("criteria.weak_inversion_median"),
        needs="weak_inversion",
    ),
    "output_resistance": _ErrorLimits(
        "output resistance",
        "%",
        limit("criteria.output_resistance_most"),
        limit("criteria.output_resistance_most"),
        median=limit("criteria.output_resistance_median"),
        needs="output_resistance",
    ),
}
_FIGURES = {"threshold": "vth_mv", "weak_inversion": "weak_dec"}


@dataclass(frozen=True)
class _Test:
    name: str
    limits: _ErrorLimits
    found: list[LocatedError]
    """For each geometry and temperature, the worst first."""
    median: float
    worst_limit: float
    sweeps: Sweeps

    @property
    def beyond(self) -> list[LocatedError]:
        return [error for error in self.found if error.value > self.worst_limit]

    def without(self, sizes: Collection[tuple[float, float] | None]) -> "_Test":
        return replace(self, found=[error for error in self.found if error.size not in sizes] or self.found)

    def result(self) -> CriterionResult:
        limits, worst = self.limits, self.found[0]
        count = len(self.beyond)
        detail = (
            f"beyond noise and mismatch, {limits.title} is off by up to {worst.value:.3g} {limits.unit} "
            f"at {worst.place} (limit {self.worst_limit:.3g})"
        )
        if count and worst.device:
            detail += f"; that device is in {self.sweeps.files_of(worst.device)}"
        if count > 1:
            detail += f"; {count} of {len(self.found)} devices are over the limit"
        if limits.median is None:
            return CriterionResult(self.name, not count, detail)
        detail += f"; the median error is {self.median:.3g} {limits.unit} (limit {limits.median:.3g})"
        return CriterionResult(self.name, not count and self.median <= limits.median, detail)


def median_error(evidence: Evidence) -> Assessment:
    medians, allowed = evidence.errors.median, evidence.max_error
    caveats = []
    if evidence.tolerance_factor > 1:
        caveats.append(Caveat(f"It was judged with --max-error {allowed:g}, which widens every limit on its errors."))
    median = medians["strong_pct"]
    if median is None:
        detail = "no point is in strong inversion, so it cannot be judged"
        return Assessment.of("accuracy", False, detail, _NO_STRONG_INVERSION) + Assessment.noting(caveats)
    title = evidence.card.definition.title
    detail = f"the {title} card's median error in strong inversion is {median:.3g} % (limit {allowed:g})"
    if median >= allowed:
        regions = {"in the linear region": "linear_pct", "in saturation": "saturation_pct"}
        detail += ": " + ", ".join(f"{medians[key]:.3g} % {words}" for words, key in regions.items() if medians[key])
    return Assessment.of("accuracy", median < allowed, detail) + Assessment.noting(caveats)


def local_errors(evidence: Evidence, names: Collection[str] = tuple(_BY_GEOMETRY), better: str = "bsim3") -> Assessment:
    """Of each condition, and of the worst geometry by each test in `names`. `better` is a family that follows more."""
    sweeps, family = evidence.sweeps, evidence.card.definition
    currents = worst_errors.beyond_uncertainty(sweeps, evidence.card, evidence.simulated, evidence.ngspice)
    tests = list(_tests(evidence, currents, names))
    binding = [test for test in tests if test.limits.needs in (None, *family.follows)]
    # Of the tests that a size fails, the first speaks for it.
    excepted = {error.size: (test, error) for test in reversed(binding) for error in reversed(test.beyond)}
    if len(excepted) > len(sweeps.sizes) // SIZES_PER_EXCEPTION:
        excepted = {}
    caveats = [
        Caveat(
            f"Do not use the card at {error.place}: there, {test.limits.title} is off by {error.value:.3g} "
            f"{test.limits.unit}. That transistor may be faulty, mislabelled or outside the design rules.",
            error.place,
        )
        for test, error in excepted.values()
    ]
    advisory = [test for test in tests if test not in binding]
    caveats += _too_simple([test for test in advisory if not test.result().passed], family.title, better)
    binding = [test.without(excepted) for test in binding]
    caveats += (caveat for test in binding for caveat in _near_the_limit(test, evidence))
    skipped = {name: "the data has no points for it" for name in names if name not in {test.name for test in tests}}
    if "devices" in skipped:
        skipped["devices"] = "it needs more than one geometry in strong inversion"
    skipped |= {test.name: f"{family.title} cannot follow {test.limits.title}" for test in advisory}
    return _conditions(evidence, currents) + Assessment(
        tuple(test.result() for test in binding), tuple(caveats), skipped
    )


def capacitance_error(evidence: Evidence) -> Assessment:
    figures = evidence.errors.parasitics
    found = [
        (title, figures[name], evidence.tolerance_factor * allowed)
        for name, (title, allowed) in _CAPACITANCES.items()
        if name in figures
    ]
    if not found:
        return Assessment.skipping("capacitance", "no C-V data was fitted")
    title, error, allowed = max(found, key=lambda each: each[1] / each[2])
    return Assessment.of("capacitance", error <= allowed, f"the {title} is off by {error:.3g} % (limit {allowed:.3g})")


def _tests(evidence: Evidence, currents: BeyondUncertainty, names: Collection[str]) -> Iterator[_Test]:
    """Those that the data has points for."""
    sweeps = evidence.sweeps
    for_medians = _by_figure(sweeps, currents.for_medians)
    found = {
        "devices": worst_errors.by_geometry(
            sweeps, partial(worst_errors.strong_error, sweeps, currents.for_one_device)
        ),
        "curves": worst_errors.by_geometry(sweeps, partial(worst_errors.worst_curve, sweeps, currents.for_one_device)),
        **_by_figure(sweeps, currents.for_one_device),
        "output_resistance": worst_errors.by_geometry(
            sweeps, partial(worst_errors.early_error, sweeps, currents.simulated)
        ),
    }
    if len({device.geometry for device in sweeps.devices}) == 1:
        del found["devices"]  # The median and the conditions say all that there is to say of one geometry.
    for name, errors in found.items():
        if errors and name in names:
            limits = _limits_for(name, evidence)
            median = float(np.median([error.value for error in for_medians.get(name) or errors]))
            worst_limit = limits.for_worst(evidence.errors.median[_FIGURES.get(name, "strong_pct")])
            yield _Test(name, limits, errors, median, worst_limit, sweeps)


def _limits_for(name: str, evidence: Evidence) -> _ErrorLimits:
    factor = evidence.tolerance_factor
    if name == "threshold":
        factor *= max(1.0, evidence.sweeps.vdd / _USUAL_SUPPLY)
    if name == "weak_inversion" and evidence.sweeps.tnom < CRYOGENIC:
        factor *= _CRYOGENIC_WEAK_INVERSION
    limits = _BY_GEOMETRY[name].times(factor)
    if name == "devices" and not evidence.card.definition.follows:
        # A simple family's median error is its own, and no sign of variation that would earn more room.
        return replace(limits, most=limits.least)
    return limits


def _by_figure(sweeps: Sweeps, simulated: np.ndarray) -> dict[str, list[LocatedError]]:
    magnitude = sweeps.polarity * simulated
    scored = {id(each): transfer_errors(sweeps, each, magnitude, beyond_sweeps=True) for each in sweeps.devices}

    def error(figure: str, device: Device) -> LocatedError | None:
        return worst_errors.at_device(device, rms(np.array(scored[id(device)][figure])))

    return {name: worst_errors.by_geometry(sweeps, partial(error, figure)) for name, figure in _FIGURES.items()}


def _conditions(evidence: Evidence, currents: BeyondUncertainty) -> Assessment:
    found = worst_errors.by_condition(evidence.sweeps, currents.for_medians)
    if not found:
        return Assessment.skipping("conditions", "too few points are in strong inversion")
    worst = found[0]
    allowed = _CONDITIONS.times(evidence.tolerance_factor).for_worst(evidence.errors.median["strong_pct"])
    detail = f"the median device is off by up to {worst.value:.3g} %, for {worst.place} (limit {allowed:.3g})"
    return Assessment.of("conditions", worst.value <= allowed, detail)


def _too_simple(failed: list[_Test], title: str, better: str) -> Iterator[Caveat]:
    if failed:
        what = ", ".join(
            f"{each.limits.title} (off by {each.found[0].value:.3g} {each.limits.unit})" for each in failed
        )
        advice = f", so try --model {better}" if better else ""
        yield Caveat(f"Do not rely on the card for {what}. {title} is too simple{advice}.", what)


def _near_the_limit(test: _Test, evidence: Evidence) -> Iterator[Caveat]:
    worst = test.found[0]
    median = evidence.errors.median["strong_pct"] or 0.0
    if (
        test.name == "devices"
        and not test.beyond
        and worst.value > max(_NOTABLE_PERCENT, _NOTABLE_OVER_MEDIAN * median)
    ):
        yield Caveat(
            f"The card is off by {worst.value:.3g} % beyond mismatch at {worst.place}, against a median of "
            f"{median:.2g} %. Check that device's size, temperature and contacts."
        )
    if (
        test.name == "weak_inversion"
        and evidence.sweeps.tnom < CRYOGENIC
        and test.median > limit("criteria.weak_inversion_median")
    ):
        yield Caveat(
            f"Weak inversion is off by {test.median:.2g} decades, because a cryogenic channel turns on unevenly.",
            "weak inversion",
        )
