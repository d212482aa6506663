"""What a discrete device's data must show of itself, and what it leaves open."""

from itertools import pairwise

import numpy as np

from harness.core.limits import limit
from harness.measurements.sweeps import USUAL_MIN_VDS, Sweeps
from harness.quality.acceptance.criteria import Assessment, Caveat, Evidence
from harness.quality.valid_range import threshold_of

_MOST_CROSSING = limit("discrete.curve_crossing")
_CHARGE_ERROR = limit("discrete.gate_charge_error")
_DIODE_ERROR = limit("discrete.body_diode_error")
_OHMIC = limit("discrete.ohmic_exponent")
_LEAST_POINTS = 3


def curve_order(evidence: Evidence) -> Assessment:
    """More gate voltage never gives less current. Where it seems to, two curves have each other's names."""
    sweeps = evidence.sweeps
    found = []
    for device in sweeps.devices:
        on = (curve.rows[sweeps.strong[curve.rows]] for curve in device.sweeping("vd"))
        curves = sorted((rows for rows in on if len(rows)), key=lambda rows: sweeps.vgs[rows].mean())
        for low, high in pairwise(curves):
            shared = low[(sweeps.vds[low] >= sweeps.vds[high[0]]) & (sweeps.vds[low] <= sweeps.vds[high[-1]])]
            if len(shared) >= _LEAST_POINTS:
                above = np.interp(sweeps.vds[shared], sweeps.vds[high], sweeps.current[high])
                less = 100 * (1 - float(np.median(above / sweeps.current[shared])))
                found.append((less, device.temp, *(sweeps.polarity * sweeps.vgs[rows].mean() for rows in (high, low))))
    if not found:
        return Assessment.skipping("order", "no two output curves overlap")
    less, temp, higher, lower = max(found)
    allowed = evidence.tolerance_factor * _MOST_CROSSING
    amount = f"{abs(less):.3g} % {'less' if less > 0 else 'more'}"
    detail = f"at {temp:g} °C, Vgs {higher:.3g} V carries {amount} than {lower:.3g} V (limit {allowed:g} % less)"
    return Assessment.of("order", less <= allowed, detail)


def discrete_coverage(evidence: Evidence) -> Assessment:
    sweeps, card = evidence.sweeps, evidence.card
    caveats = []
    temperatures = {device.temp for device in sweeps.devices}
    if len(temperatures) == 1:
        guess = "other temperatures are a guess"
        if card.heated:
            guess = (
                f"rthjc cannot be told from the temperature coefficients. Only their product is known: {guess}, "
                "and so is the die's. Measure a second one, or give the data sheet's with --param rthjc="
            )
        caveats.append(Caveat(f"Only {min(temperatures):g} °C was measured, so {guess}.", "other temperatures"))
    on = sweeps.strong
    if not (has_ohmic_curve(sweeps) or (sweeps.vds[on] < (sweeps.vgs[on] - threshold_of(card)) / 2).any()):
        sentence = "No point lies well inside the linear region, so the on-resistance is a guess."
        caveats.append(Caveat(sentence, "on-resistance"))
    diode, charge = (evidence.errors.parasitics.get(name, 0.0) for name in ("body_diode_pct", "gate_charge_pct"))
    if diode > _DIODE_ERROR:
        sentence = f"The reverse current is off by {diode:.0f} %, because the model's body diode ignores the gate."
        caveats.append(Caveat(sentence, "reverse conduction"))
    if abs(charge) > _CHARGE_ERROR:
        sentence = f"The gate charge is off by {charge:.0f} %, so switching times and losses are too."
        caveats.append(Caveat(sentence, "switching times and losses"))
    return Assessment.noting(caveats)


def has_ohmic_curve(sweeps: Sweeps) -> bool:
    """Whether an output curve begins as a resistor's. A high-voltage device's does, far beyond its overdrive."""
    on = sweeps.strong
    # Only a curve's first step counts, since heat can make the later ones as steep.
    outputs = (curve.rows for device in sweeps.devices for curve in device.sweeping("vd"))
    firsts = (rows[sweeps.vds[rows] >= USUAL_MIN_VDS][:2] for rows in outputs)
    rises = (np.diff(np.log([sweeps.vds[rows], sweeps.current[rows]])) for rows in firsts if on[rows].all())
    return any((amps > _OHMIC * volts).any() for volts, amps in rises)
