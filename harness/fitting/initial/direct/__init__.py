"""Direct extraction [Yener]: closed-form steps from thresholds and linear-region currents, with no simulation.

A name in square brackets is a source in docs/methods/bibliography.md.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness._util.summaries import Brief, Summarised, counted, listed
from harness.cards.card import Card
from harness.cards.family import load_family
from harness.errors import InputError
from harness.fitting.initial.direct import mobility, threshold
from harness.fitting.initial.direct.gate_stack import GateStack, estimate_oxide, thickest_oxide
from harness.fitting.initial.direct.observations import Observation, observe
from harness.measurements.characteristics import SizeClasses
from harness.measurements.sweeps import Sweeps
from harness.native.scales import CM2, MICRON
from harness.reference.physics import equivalent_values

# The values below are this project's own, not the paper's.
# In √V, where no body bias was measured.
_USUAL_GAMMA = 0.5
# The first guess for the source and the drain resistance, as a fraction of the lowest measured Vds/Id.
_SERIES_FRACTION = 0.1
# A discrete device's total series resistance starts at this many times that guess.
_DISCRETE_RESISTANCE_FACTOR = 4
# Mobility is read above this fraction of the highest overdrive.
_STRONG_FRACTION = 0.25
# The factor within which U0 must agree with the peak mobility.
_MOST_U0_FACTOR = 2


@dataclass(frozen=True, repr=False)
class DirectResult(Summarised):
    """What direct extraction found.

    Attributes:
        parameters: The values by BSIM3's names and units, as for n-channel. `gamma`, `phi`, `mobility` and the like
            serve the simpler families.
        classes: large, short, narrow or small, for each device at the nominal temperature.
        tox_assumed: Whether the oxide's thickness was estimated, and not given.
        polarity: 1 for n-channel, -1 for p-channel.
        tnom: The temperature at which the values hold, in °C.
    """

    parameters: Mapping[str, float]
    classes: Mapping[str, str]
    tox_assumed: bool
    polarity: int
    tnom: float

    def card(self, model: str = "bsim3") -> Card:
        """A card of a family's defaults, with what was found.

        Args:
            model: The family. Default: "bsim3".
        """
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

    def to_frame(self) -> pd.DataFrame:
        """A row for each parameter, with its value."""
        return pd.DataFrame(self.parameters.items(), columns=["name", "value"]).set_index("name")

    def _brief(self) -> Brief:
        title = f"Direct extraction from {counted(len(self.classes), 'device')} at {self.tnom:g} °C"
        lines = [listed(self.parameters)]
        if self.tox_assumed:
            lines.append("The oxide was estimated. Give `tox` if it is known.")
        return Brief(title, lines, {"Parameters": self.to_frame()})


def extract(
    sweeps: Sweeps,
    tox: float | None = None,
    nch: float | None = None,
    refine: bool = True,
    celsius: float | None = None,
) -> DirectResult:
    """The threshold's parameters [Yener, eq. 1] and the mobility's [Yener, mobility steps], in BSIM3's units.

    `tox`, in m, and `nch`, in cm⁻³, are estimated if absent. `refine` ends with a joint fit of the whole threshold
    equation, which restores the terms that the steps drop. `celsius` is the temperature at which the model will run, if
    that is not the measured one.
    """
    celsius = sweeps.tnom if celsius is None else celsius
    nominal = [device for device in sweeps.devices if device.temp == sweeps.tnom]
    observed = [(device, observe(sweeps, device)) for device in nominal]
    seen = [(device, observations) for device, observations in observed if observations]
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
    mu_cox = least_biased.gain * least_biased.l / least_biased.w
    gain = None if sweeps.data.nominal_size else mu_cox
    # Series resistance and velocity saturation lower a short device's gain, which then suggests too thick an oxide.
    oxide = tox or min(estimate_oxide(sweeps.vdd, gamma, gain, sweeps.polarity, sweeps.tnom), thickest_oxide(sweeps))
    stack = GateStack.of(oxide, celsius, nch, gamma)
    values = threshold.stepwise(table, stack)
    if refine:
        values = threshold.refined(table, stack, values)
    values |= _mobility(sweeps, large, stack, mu_cox / stack.cox / CM2) | {
        "tox": oxide,
        "resistance": _series_resistance(sweeps),
    }
    if sweeps.data.nominal_size:
        # Source plus drain resistance, times the nominal width in µm. That width is arbitrary, so no default suits it.
        values["width_resistance"] = _DISCRETE_RESISTANCE_FACTOR * values["resistance"] * sizes.large_w / MICRON
    equivalent = equivalent_values(oxide, gamma or _USUAL_GAMMA, values["vth0"], CM2 * values["mobility"])
    if gamma is None:
        del equivalent["gamma"], equivalent["phi"]
    values |= equivalent | ({} if gamma is None else {"nch": stack.nch})
    classes = {device.name: sizes.name(device) for device in nominal}
    return DirectResult(
        {name: float(value) for name, value in values.items()}, classes, tox is None, sweeps.polarity, celsius
    )


def _series_resistance(sweeps: Sweeps) -> float:
    """A first guess for the source and the drain resistance, in ohms, from the lowest Vds/Id of one transistor."""
    usable = sweeps.usable
    ohms = sweeps.points.as_parallel_fingers().m * sweeps.vds / np.where(usable, sweeps.current, np.nan)
    return float(_SERIES_FRACTION * ohms[usable].min())


def _mobility(sweeps: Sweeps, large: list[Observation], stack: GateStack, peak: float) -> dict[str, float]:
    """U0, UA, UB and UC of the large device [Yener, mobility steps]; or else its `peak` mobility, in cm²/Vs."""
    samples = []
    for each in large:
        if each.linear_rows is not None:
            rows = each.linear_rows
            # Well above threshold, where the inversion charge is Cox (Vgs - Vth).
            rows = rows[sweeps.vgs[rows] - each.vth > _STRONG_FRACTION * (sweeps.vgs[rows].max() - each.vth) + each.vds]
            points = sweeps.points[rows]
            per_square = sweeps.current[rows] * points.l / (points.w * points.m)
            samples.append(mobility.sample(sweeps.vgs[rows], per_square, each.vds, each.vbs, each.vth, stack))
    solved = mobility.solve(np.hstack(samples)) if samples else {}
    # The steps amplify noise; a U0 far from the peak mobility shows that they failed.
    plausible = peak / _MOST_U0_FACTOR < solved.get("u0", 0) < _MOST_U0_FACTOR * peak
    return {"u0": peak, "mobility": peak} | (solved if plausible else {})
