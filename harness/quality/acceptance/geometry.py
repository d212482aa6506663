"""Whether silicon could carry the measured currents at the stated sizes.

A fit cannot tell a wrong size or unit from a high mobility, so it follows such data well. The currents fix only the
product of mobility and oxide capacitance, and the gate voltage sets how thin the oxide can be.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.core.silicon import OPERATING_FIELD, low_temperature_mobility_gain, thinnest_oxide
from harness.measurements.sweeps import Device, Sweeps
from harness.quality.acceptance.criteria import CriterionResult, Verdict
from harness.quality.acceptance.worst_errors import size_in_words
from harness.reference.physics import EPS_OXIDE

# In cm²/Vs at 300 K, by polarity: the peak of a usual channel, more than a plain one shows, and more than strain and a
# short effective length could make of that. Pure bulk silicon has 1400 and 470.
_USUAL, _DOUBTFUL, _MOST = {1: 400.0, -1: 120.0}, {1: 900.0, -1: 350.0}, {1: 1100.0, -1: 700.0}
_LOW_UNDER_USUAL = 15
# In metres of SiO2: the thinnest gate stack made, and the thinnest that is usual.
_THINNEST, _THINNEST_USUAL = 0.7e-9, 1.2e-9
# Slopes are taken over this share of the supply, so that noise does not raise them.
_WINDOW = 0.1
_UNITS = {1e3: "mA", 1e6: "µA", 1e9: "nA"}
_LIMIT_PERCENT = 25
# In metres. In a shorter device, series resistance and the scatter of its length move the gain as much.
_LONG = 0.99e-6
# A device shows what edges do only beside one that is this many times as wide.
_WIDER = 2


@dataclass(frozen=True)
class _Gain:
    device: Device
    polarity: int
    per_square: float
    """A lower bound on mobility times Cox, in A/V²."""

    def mobility(self, tox: float) -> float:
        """cm²/Vs"""
        return 1e4 * self.per_square * tox / EPS_OXIDE

    @property
    def from_cold(self) -> float:
        return low_temperature_mobility_gain(self.device.temp)

    @property
    def possible(self) -> float:
        return _MOST[self.polarity] * self.from_cold


def mobility_verdict(sweeps: Sweeps, tox: float | None, tolerance_factor: float) -> Verdict:
    """`tox` is the oxide in metres, if it was given or measured by C-V."""
    gains = [_Gain(each, sweeps.polarity, gain) for each in sweeps.devices if (gain := mu_cox(sweeps, each)) > 0]
    if not gains:
        return Verdict()
    top = max(gains, key=lambda gain: gain.per_square / gain.possible)
    if tox:
        thinnest = likely = tox
        oxide = f"with the oxide of {1e9 * tox:.3g} nm"
    else:
        thinnest = max(thinnest_oxide(sweeps.vdd), _THINNEST)
        likely = max(sweeps.vdd / OPERATING_FIELD, _THINNEST_USUAL)
        oxide = f"with the thinnest oxide that bears {sweeps.vdd:.3g} V ({1e9 * thinnest:.2g} nm)"
    where, limit = size_in_words(top.device.size), tolerance_factor * top.possible
    found = f"{top.mobility(thinnest):.0f} cm²/Vs at {where} {oxide}, limit {limit:.0f}"
    causes = _causes(top, likely, tox is not None)
    if top.mobility(thinnest) > limit:
        return Verdict(
            (CriterionResult("mobility", False, f"impossible in silicon: the currents need at least {found}", causes),)
        )
    gate = CriterionResult("mobility", True, f"the currents need at least {found}")
    if top.mobility(likely) > _DOUBTFUL[sweeps.polarity] * top.from_cold:
        doubt = f"With an oxide of {1e9 * likely:.2g} nm the mobility at {where} is {top.mobility(likely):.0f} cm2/Vs"
        return Verdict((gate,), (f"{doubt}, which is too high for silicon. {causes}",))
    # Labs often drive a thick oxide far under its rating, so an unknown one is given the benefit of the doubt.
    thickest = tox or 4 * likely
    if top.mobility(thickest) < _USUAL[sweeps.polarity] / _LOW_UNDER_USUAL:
        low = (
            f"With an oxide of {1e9 * thickest:.2g} nm the mobility is only {top.mobility(thickest):.2g} cm2/Vs. That "
            "suits a thin film. For bulk silicon, check for W and L swapped, the unit of current, m and the oxide."
        )
        return Verdict((gate,), (low,))
    return Verdict((gate,))


def mu_cox(sweeps: Sweeps, device: Device) -> float:
    """At any bias gm is at most µ Cox (W/L) Vds, and it comes nearest to that at the lowest drain voltages."""
    rows = device.rows[sweeps.usable[device.rows]]
    biases = [np.round(volts[rows], 2) for volts in (sweeps.vds, sweeps.vbs, sweeps.vgs)]
    table = pd.DataFrame({"vgs": sweeps.vgs[rows], "conductance": sweeps.current[rows] / sweeps.vds[rows]})
    means = table.groupby(biases).median()
    held, (vgs, conductance) = means.index.droplevel(2).factorize()[0], means.to_numpy().T
    # Each point is paired with the first that lies a window above it at the same Vds and Vbs.
    order = held * 4 * sweeps.vdd + vgs
    above = np.minimum(np.searchsorted(order, order + _WINDOW * sweeps.vdd), len(order) - 1)
    paired = (held[above] == held) & (vgs[above] - vgs >= 0.99 * _WINDOW * sweeps.vdd)
    slopes = (conductance[above] - conductance)[paired] / (vgs[above] - vgs)[paired]
    return float(slopes.max(initial=0.0)) * device.l / (device.w * device.m)


def _causes(gain: _Gain, tox: float, tox_known: bool) -> str:
    factor = gain.mobility(tox) / (_USUAL[gain.polarity] * gain.from_cold)
    swap = (gain.device.l / gain.device.w) ** 2
    named = [(size, f"they are in {unit} and were read as A") for size, unit in _UNITS.items()]
    named += [(swap, "W and L are swapped")] * (swap > 1)
    size, cause = min(named, key=lambda each: abs(np.log(each[0] / factor)))
    others = "the unit of current (a header such as 'Id (mA)' gives it), W and L, and m for transistors in parallel"
    others += ", and the oxide" * tox_known
    # Channels differ from the usual one by about this factor.
    if 1 / 4 < size / factor < 4:
        return f"The currents are about {size:.0f} times too large for the sizes: probably {cause}. Check {others}."
    return f"The currents are about {float(f'{factor:.1g}'):.0f} times too large for the sizes. Check {others}."


def widths_gate(sweeps: Sweeps, tolerance_factor: float) -> Iterator[CriterionResult]:
    """What its edges do to a transistor's gain must fade as it widens. It takes a wider and a narrower size."""
    departures, excess = _departures(sweeps), {}
    for (w, l), departure in departures.items():
        if l >= _LONG and (narrower := [each for (other, _), each in departures.items() if other < w]):
            excess[w, l] = max(departure - max(narrower), 0.0)
    if excess:
        size, limit = max(excess, key=excess.__getitem__), tolerance_factor * _LIMIT_PERCENT
        detail = (
            f"the gain per square at {size_in_words(size)} departs from a wide device's by {excess[size]:.3g} % more "
            f"than at any narrower size, limit {limit:.3g}"
        )
        yield CriterionResult("widths", excess[size] <= limit, detail)


def lengths_gate(sweeps: Sweeps, tolerance_factor: float) -> Iterator[CriterionResult]:
    """A long transistor's gain must lie near those of the next shorter and longer one of its width."""
    gains, excess = _log_gains(sweeps), {}
    for (w, l), gain in gains.items():
        row = sorted(length for width, length in gains if width == w)
        if l >= _LONG and row[0] < l < row[-1]:
            low, high = sorted(gains[w, row[row.index(l) + step]] for step in (-1, 1))
            excess[w, l] = 100 * max(gain - high, low - gain, 0.0)
    if excess:
        size, limit = max(excess, key=excess.__getitem__), tolerance_factor * _LIMIT_PERCENT
        detail = (
            f"the gain per square at {size_in_words(size)} lies {excess[size]:.3g} % outside those of the next "
            f"shorter and longer device, limit {limit:.3g}"
        )
        yield CriterionResult("lengths", excess[size] <= limit, detail)


def _log_gains(sweeps: Sweeps) -> dict[tuple[float, float], float]:
    """By size, the median logarithm of the gain per square at the nominal temperature."""
    gains = defaultdict(list)
    for device in sweeps.devices:
        if device.temp == sweeps.tnom and (gain := mu_cox(sweeps, device)) > 0:
            gains[device.size].append(np.log(gain))
    return {size: float(np.median(found)) for size, found in gains.items()}


def _departures(sweeps: Sweeps) -> dict[tuple[float, float], float]:
    """By size, how far the gain per square is from that of the widest device of the same length, in percent."""
    gains = _log_gains(sweeps)
    widest = {l: w for w, l in sorted(gains)}
    return {(w, l): 100 * abs(gain - gains[widest[l], l]) for (w, l), gain in gains.items() if widest[l] >= _WIDER * w}
