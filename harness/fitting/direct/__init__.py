"""Direct extraction: Yener and Kuntman, "Algorithms on the Extraction of BSIM MOSFET Model Parameters via
Measurement Data". Closed-form steps from thresholds and linear-region currents, with no simulation."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from harness.cards.card import Card
from harness.cards.family import load_family
from harness.errors import InputError
from harness.fitting.direct import mobility, threshold
from harness.fitting.direct.gate_stack import GateStack, estimate_oxide
from harness.fitting.direct.observations import Observation, observe
from harness.measurements.sizes import SizeClasses
from harness.measurements.sweeps import Sweeps
from harness.reference.physics import equivalent_values

_USUAL_GAMMA = 0.5


@dataclass(frozen=True)
class DirectResult:
    parameters: Mapping[str, float]
    """What the data allowed, by BSIM3's names and units and as n-channel; `gamma`, `phi`, `mobility` and the like
    serve the simpler families."""
    classes: Mapping[str, str]
    """large, short, narrow or small, for each device at the nominal temperature."""
    tox_assumed: bool
    polarity: int
    tnom: float

    def card(self, model: str = "bsim3") -> Card:
        """The family's defaults, with what was found."""
        family = load_family(model)
        values = {**family.constants, "tnom": self.tnom}
        for name, row in family.parameters.items():
            if row.direct and row.direct in self.parameters:
                values[name] = float(np.clip(self.parameters[row.direct], *row.bounds))
            elif not row.optional:
                values[name] = row.default
            if row.signed and name in values:
                values[name] *= self.polarity
        return Card(model, self.polarity, values, "nch" if self.polarity > 0 else "pch")


def extract(
    sweeps: Sweeps,
    tox: float | None = None,
    nch: float | None = None,
    refine: bool = True,
    celsius: float | None = None,
) -> DirectResult:
    """`refine` ends with a joint fit of the whole threshold equation, which restores the terms that the steps drop.

    `celsius` is the temperature at which the model will run, if that is not the measured one.
    """
    celsius = sweeps.tnom if celsius is None else celsius
    nominal = [device for device in sweeps.devices if device.temp == sweeps.tnom]
    seen = [(device, observations) for device in nominal if (observations := observe(sweeps, device))]
    if not seen:
        raise InputError(
            f"{sweeps.data.place(0)}: no usable sweep: no curve shows a transistor turning on or saturating. "
            "Sweep vg or vd over at least three points, and check the columns with `harness read`."
        )
    sizes = SizeClasses.of([device for device, _ in seen])
    observations = [observation for _, each in seen for observation in each]
    large = [each for each in observations if (each.w, each.l) == (sizes.large_w, sizes.large_l)]
    table = threshold.Thresholds.of(observations, sizes)

    gamma = threshold.plain_body_factor(table)
    least_biased = min(large, key=lambda each: abs(each.vbs))
    gain = least_biased.gain * least_biased.l / least_biased.w
    oxide = tox or estimate_oxide(
        sweeps.vdd, gamma, None if sweeps.data.nominal_size else gain, sweeps.polarity, sweeps.tnom
    )
    stack = GateStack.of(oxide, celsius, nch, gamma)
    values = threshold.stepwise(table, stack)
    if refine:
        values = threshold.refined(table, stack, values)
    values |= _mobility(sweeps, large, stack, 1e4 * gain / stack.cox) | {
        "tox": oxide,
        "resistance": _series_resistance(sweeps),
    }
    if sweeps.data.nominal_size:
        # Both ends of a discrete part, per µm of its made-up width. No usual value holds for that.
        values["width_resistance"] = 4e6 * values["resistance"] * sizes.large_w
    equivalent = equivalent_values(oxide, gamma or _USUAL_GAMMA, values["vth0"], 1e-4 * values["mobility"])
    if gamma is None:
        del equivalent["gamma"], equivalent["phi"]
    values |= equivalent | ({} if gamma is None else {"nch": stack.nch})
    classes = {device.name: sizes.name(device) for device in nominal}
    return DirectResult(
        {name: float(value) for name, value in values.items()}, classes, tox is None, sweeps.polarity, celsius
    )


def _series_resistance(sweeps: Sweeps) -> float:
    """A first guess for each end: a tenth of the least resistance that one transistor shows."""
    usable = sweeps.usable
    return float(
        0.1
        * (sweeps.points.as_parallel_fingers().m * sweeps.vds / np.where(usable, sweeps.current, np.nan))[usable].min()
    )


def _mobility(sweeps: Sweeps, large: list[Observation], stack: GateStack, peak: float) -> dict[str, float]:
    samples = []
    for each in large:
        if each.linear_rows is not None:
            rows = each.linear_rows
            # Well above threshold, where the inversion charge is Cox (Vgs - Vth).
            rows = rows[sweeps.vgs[rows] - each.vth > 0.25 * (sweeps.vgs[rows].max() - each.vth) + each.vds]
            points = sweeps.points[rows]
            per_square = sweeps.current[rows] * points.l / (points.w * points.m)
            samples.append(mobility.sample(sweeps.vgs[rows], per_square, each.vds, each.vbs, each.vth, stack))
    solved = mobility.solve(np.hstack(samples)) if samples else {}
    # The steps amplify noise; a U0 far from the peak mobility shows that they failed.
    return {"u0": peak, "mobility": peak} | (solved if 0.5 * peak < solved.get("u0", 0) < 2 * peak else {})
