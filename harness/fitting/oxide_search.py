"""Choosing the oxide thickness where nothing states it, by a quick fit with each likely value."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from harness._util.workers import Pool
from harness.cards.engine import Engine
from harness.cards.family import Family, load_family
from harness.core.silicon import OPERATING_FIELD
from harness.errors import HarnessError
from harness.fitting.cost.stage import Stage
from harness.fitting.initial.direct.gate_stack import HIGHEST_FIELD, thickest_oxide
from harness.fitting.initial.start import StartOptions, starting_point
from harness.fitting.stages import run_stage
from harness.fitting.state import FitContext, FitState
from harness.measurements.sweeps import Sweeps
from harness.native.engine import NativeEngine

_RATIO = 1.6
_MOST_TRIALS = 6
# A thickness a factor of e from what the supply and the mobility suggest must cut the RMS error by this fraction.
_PRIOR_WEIGHT = 0.25
# Oxides whose errors lie within this factor of the least are not told apart.
_EQUALLY_GOOD = 1.25


@dataclass(frozen=True)
class OxideChoice:
    tox: float
    errors: Mapping[float, float]
    """The RMS error that each thickness left."""

    def __str__(self) -> str:
        alike = [
            tox
            for tox, error in self.errors.items()
            if error <= _EQUALLY_GOOD * min(self.errors.values()) or tox == self.tox
        ]
        verdict = "The others fit worse, though I-V data seldom determines it within a factor of two"
        if len(alike) > 1:
            verdict = f"Oxides of {1e9 * min(alike):.2g} to {1e9 * max(alike):.2g} nm fit about equally well"
        return (
            f"No oxide thickness was given, so {len(self.errors)} values from {1e9 * min(self.errors):.2g} to "
            f"{1e9 * max(self.errors):.2g} nm were tried, and {1e9 * self.tox:.2g} nm was assumed. {verdict}. "
            "Capacitances follow from it: give the true thickness with --param tox=."
        )


def choose_oxide(
    sweeps: Sweeps,
    family: Family,
    fixed: Mapping[str, float],
    stage: Stage,
    estimate: float,
    reference: Engine | None,
    pool: Pool,
) -> OxideChoice | None:
    """Without `reference`, the trials run on the native model. None if there is no choice, or no trial ran."""
    usual = sweeps.vdd / OPERATING_FIELD
    low = max(min(estimate, usual) / _RATIO, sweeps.vdd / HIGHEST_FIELD, 1e-9)
    high = max(estimate, usual) * _RATIO
    # Without a true size, the current says nothing of the oxide, and the device may be driven far under its rating.
    if sweeps.data.nominal_size:
        high *= _RATIO**2
    count = int(np.clip(np.log(high / low) / np.log(_RATIO) + 1.5, 2, _MOST_TRIALS))
    spaced = np.geomspace(low, high, count)
    spaced[np.abs(np.log(spaced / estimate)).argmin()] = estimate
    oxides = sorted({tox for tox in (float(f"{each:.2g}") for each in spaced) if tox <= thickest_oxide(sweeps)})
    if len(oxides) < 2:
        return None
    few = _large_and_short(sweeps)
    trials = [(few, family.name, fixed, stage, tox) for tox in oxides]
    found = pool.map(_error_with, trials) if reference is None else [_error_with(*trial, reference) for trial in trials]
    errors = {tox: error for tox, error in zip(oxides, found, strict=True) if np.isfinite(error)}
    if not errors:
        return None

    def cost(tox: float) -> float:
        # Between the two estimates, neither is preferred.
        beyond = max(np.log(min(estimate, usual) / tox), np.log(tox / max(estimate, usual)), 0.0)
        return float(np.log(errors[tox] + 1e-4) + _PRIOR_WEIGHT * (beyond + 0.5 * abs(np.log(tox / estimate))))

    return OxideChoice(min(errors, key=cost), errors)


def _large_and_short(sweeps: Sweeps) -> Sweeps:
    """The large device and the shortest wide one, which between them show all that depends on the oxide."""
    nominal = [device for device in sweeps.devices if device.temp == sweeps.tnom]
    chosen = np.zeros(len(sweeps.points), dtype=bool)
    for power in (2, -2):
        chosen[max(nominal, key=lambda device: device.finger_width * device.l**power).rows] = True
    few = sweeps.keep(chosen, sweeps.floor)
    return replace(few, data=replace(few.data, structures=None))


def _error_with(
    sweeps: Sweeps, family: str, fixed: Mapping[str, float], stage: Stage, tox: float, reference: Engine | None = None
) -> float:
    try:
        start = starting_point(sweeps, StartOptions(load_family(family), fixed, assumed_oxide=tox))
        context = FitContext(sweeps, start, reference or NativeEngine())
        # Each trial keeps the family's default switches.
        state = run_stage(FitState(start.card, use_native=reference is None), context, replace(stage, choose={}))
    except HarnessError:
        return np.nan
    return state.stages[0].rms_after if state.stages else np.nan
