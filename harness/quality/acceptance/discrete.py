"""What a discrete part's data must show of itself, and what it leaves open."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from harness.cards.card import Card
from harness.measurements.sweeps import MIN_VDS, Sweeps
from harness.quality.acceptance.criteria import CriterionResult
from harness.quality.valid_range import threshold_of

# In percent. Tracing a data sheet's crowded curves can cross them by less.
_MOST_CROSSING = 5.0
_LEAST_POINTS = 3
# In percent. Capacitances are measured with the part off, so they foretell its gate charge only roughly.
_CHARGE_OFF = 25.0
_DIODE_OFF = 30.0
# An output curve is a resistor's where its current rises as this power of the drain voltage, or a higher one.
_OHMIC = 0.7


def order_gate(sweeps: Sweeps, tolerance_factor: float) -> Iterator[CriterionResult]:
    """More gate voltage never gives less current. Where it seems to, two curves have each other's names."""
    found = []
    for device in sweeps.devices:
        curves = [rows for curve in device.sweeping("vd") if len(rows := curve.rows[sweeps.strong[curve.rows]])]
        for low, high in pairwise(sorted(curves, key=lambda rows: sweeps.vgs[rows].mean())):
            shared = low[(sweeps.vds[low] >= sweeps.vds[high[0]]) & (sweeps.vds[low] <= sweeps.vds[high[-1]])]
            if len(shared) >= _LEAST_POINTS:
                above = np.interp(sweeps.vds[shared], sweeps.vds[high], sweeps.current[high])
                less = 100 * (1 - float(np.median(above / sweeps.current[shared])))
                found.append((less, device.temp, *(sweeps.polarity * sweeps.vgs[rows].mean() for rows in (high, low))))
    if found:
        (less, temp, higher, lower), limit = max(found), tolerance_factor * _MOST_CROSSING
        amount = f"{abs(less):.3g} % {'less' if less > 0 else 'more'}"
        detail = f"at {temp:g} °C, Vgs {higher:.3g} V carries {amount} than {lower:.3g} V, limit {limit:g} % less"
        yield CriterionResult("order", less <= limit, detail)


def part_gaps(sweeps: Sweeps, card: Card, figures: Mapping[str, float]) -> Iterator[str]:
    """`figures` are the errors of what was measured besides the channel."""
    temperatures = {device.temp for device in sweeps.devices}
    if len(temperatures) == 1:
        guess = "other temperatures are a guess"
        if card.heated:
            guess = f"rthjc cannot be told from the temperature coefficients. Only their product is known: {guess}, "
            guess += "and so is the die's. Measure a second one, or give the data sheet's with --param rthjc="
        yield f"Only {min(temperatures):g} °C was measured, so {guess}."
    on = sweeps.strong
    if not (has_ohmic_curve(sweeps) or (sweeps.vds[on] < (sweeps.vgs[on] - threshold_of(card)) / 2).any()):
        yield "No point lies well inside the linear region, so the on-resistance is a guess."
    if (off := figures.get("body_diode_pct", 0.0)) > _DIODE_OFF:
        yield f"The reverse current is off by {off:.0f} % at a given voltage. The model's body diode ignores the gate."
    if abs(off := figures.get("gate_charge_pct", 0.0)) > _CHARGE_OFF:
        yield f"The gate charge is off by {off:.0f} %, so switching times and losses are too."


def has_ohmic_curve(sweeps: Sweeps) -> bool:
    """Whether an output curve begins as a resistor's. That of a high-voltage part does so far beyond its overdrive."""
    on = sweeps.strong
    # Only a curve's first step counts, since heat can make the later ones as steep.
    outputs = (curve.rows for device in sweeps.devices for curve in device.sweeping("vd"))
    firsts = (rows[sweeps.vds[rows] >= MIN_VDS][:2] for rows in outputs)
    rises = (np.diff(np.log([sweeps.vds[rows], sweeps.current[rows]])) for rows in firsts if on[rows].all())
    return any((amps > _OHMIC * volts).any() for volts, amps in rises)
