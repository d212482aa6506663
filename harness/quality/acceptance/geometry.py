"""Whether the stated sizes can be true: silicon must be able to carry the currents, and the sizes must agree.

A fit cannot tell a wrong size or unit from a high mobility, so it follows such data well. The currents fix only the
product of mobility and oxide capacitance, µCox, and the gate voltage sets how thin the oxide can be.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.core.limits import limit
from harness.core.silicon import OPERATING_FIELD, low_temperature_mobility_gain, thinnest_oxide
from harness.measurements.sweeps import Device, Sweeps, size_in_words
from harness.quality.acceptance.criteria import Assessment, Caveat, Evidence
from harness.reference.physics import EPS_OXIDE

# In cm²/Vs at 300 K, by polarity.
_USUAL = {1: limit("mobility.usual_n"), -1: limit("mobility.usual_p")}
_DOUBTFUL = {1: limit("mobility.doubtful_n"), -1: limit("mobility.doubtful_p")}
_MOST = {1: limit("mobility.most_n"), -1: limit("mobility.most_p")}
_LOW_UNDER_USUAL = limit("mobility.low_factor")
_THICKEST_OVER_USUAL = limit("mobility.thick_oxide_factor")
_CHANNELS_DIFFER = limit("mobility.cause_factor")
_THINNEST = limit("mobility.thinnest_oxide")
_THINNEST_USUAL = limit("mobility.thinnest_usual_oxide")
_MU_COX_PERCENT = limit("criteria.mu_cox_difference")
_LONG = limit("criteria.mu_cox_least_length")
_WIDER = limit("criteria.mu_cox_width_ratio")
# Slopes are taken over this share of the supply, so that noise does not raise them.
_WINDOW = 0.1
_UNITS = {1e3: "mA", 1e6: "µA", 1e9: "nA"}


@dataclass(frozen=True)
class _Channel:
    device: Device
    polarity: int
    mu_cox: float
    """A lower bound on mobility times Cox, in A/V²."""

    def mobility(self, tox: float) -> float:
        """cm²/Vs"""
        return 1e4 * self.mu_cox * tox / EPS_OXIDE

    @property
    def over_room_temperature(self) -> float:
        return low_temperature_mobility_gain(self.device.temp)

    @property
    def possible(self) -> float:
        return _MOST[self.polarity] * self.over_room_temperature


def possible_mobility(evidence: Evidence) -> Assessment:
    sweeps, tox = evidence.sweeps, evidence.known_oxide
    channels = [_Channel(device, sweeps.polarity, mu_cox(sweeps, device)) for device in sweeps.devices]
    channels = [each for each in channels if each.mu_cox > 0]
    if not channels:
        return Assessment.skipping("mobility", "no curves show how the current rises with the gate voltage")
    top = max(channels, key=lambda each: each.mu_cox / each.possible)
    if tox:
        thinnest = likely = tox
        oxide = f"with the oxide of {1e9 * tox:.3g} nm"
    else:
        thinnest = max(thinnest_oxide(sweeps.vdd), _THINNEST)
        likely = max(sweeps.vdd / OPERATING_FIELD, _THINNEST_USUAL)
        oxide = f"with the thinnest oxide that bears {sweeps.vdd:.3g} V, {1e9 * thinnest:.2g} nm"
    allowed = evidence.tolerance_factor * top.possible
    detail = (
        f"the currents at {size_in_words(top.device.size)} need a mobility of at least "
        f"{top.mobility(thinnest):.0f} cm²/Vs {oxide} (limit {allowed:.0f})"
    )
    causes = _causes(top, likely, tox is not None)
    if top.mobility(thinnest) > allowed:
        return Assessment.of("mobility", False, f"impossible in silicon: {detail}", causes)
    # Labs often drive a thick oxide far under its rating, so an unknown one is given the benefit of the doubt.
    thickest = tox or _THICKEST_OVER_USUAL * likely
    return Assessment.of("mobility", True, detail) + Assessment.noting(_doubts(top, likely, thickest, causes))


def _doubts(top: _Channel, likely: float, thickest: float, causes: str) -> Iterator[Caveat]:
    if top.mobility(likely) > _DOUBTFUL[top.polarity] * top.over_room_temperature:
        yield Caveat(
            f"With an oxide of {1e9 * likely:.2g} nm the mobility at {size_in_words(top.device.size)} is "
            f"{top.mobility(likely):.0f} cm2/Vs, which is too high for silicon. {causes}"
        )
    elif top.mobility(thickest) < _USUAL[top.polarity] / _LOW_UNDER_USUAL:
        yield Caveat(
            f"With an oxide of {1e9 * thickest:.2g} nm the mobility is only {top.mobility(thickest):.2g} cm2/Vs. That "
            "suits a thin film. For bulk silicon, check for W and L swapped, the unit of current, m and the oxide."
        )


def mu_cox(sweeps: Sweeps, device: Device) -> float:
    """At any bias gm is at most µ Cox (W/L) Vds, and it comes nearest to that at the lowest drain voltages."""
    rows = device.rows[sweeps.usable[device.rows]]
    biases = [np.round(volts[rows], 2) for volts in (sweeps.vds, sweeps.vbs, sweeps.vgs)]
    table = pd.DataFrame({"vgs": sweeps.vgs[rows], "conductance": sweeps.current[rows] / sweeps.vds[rows]})
    means = table.groupby(biases).median()
    group, (vgs, conductance) = means.index.droplevel(2).factorize()[0], means.to_numpy().T
    # Each point is paired with the first that lies a window above it at the same Vds and Vbs.
    order = group * 4 * sweeps.vdd + vgs
    above = np.minimum(np.searchsorted(order, order + _WINDOW * sweeps.vdd), len(order) - 1)
    paired = (group[above] == group) & (vgs[above] - vgs >= 0.99 * _WINDOW * sweeps.vdd)
    slopes = (conductance[above] - conductance)[paired] / (vgs[above] - vgs)[paired]
    return float(slopes.max(initial=0.0)) * device.l / (device.w * device.m)


def _causes(channel: _Channel, tox: float, tox_known: bool) -> str:
    factor = channel.mobility(tox) / (_USUAL[channel.polarity] * channel.over_room_temperature)
    swap = (channel.device.l / channel.device.w) ** 2
    named = [(size, f"they are in {unit} and were read as A") for size, unit in _UNITS.items()]
    if swap > 1:
        named.append((swap, "W and L are swapped"))
    size, cause = min(named, key=lambda each: abs(np.log(each[0] / factor)))
    others = "the unit of current (a header such as 'Id (mA)' gives it), W and L, and m for transistors in parallel"
    if tox_known:
        others += ", and the oxide"
    if 1 / _CHANNELS_DIFFER < size / factor < _CHANNELS_DIFFER:
        return f"The currents are about {size:.0f} times too large for the sizes: probably {cause}. Check {others}."
    return f"The currents are about {float(f'{factor:.1g}'):.0f} times too large for the sizes. Check {others}."


def consistent_widths(evidence: Evidence) -> Assessment:
    """The effect of its edges on a transistor's µCox must fade as it widens."""
    differences = _from_the_widest(evidence.sweeps)
    excess = {}
    for (w, l), difference in differences.items():
        narrower = [each for (other, _), each in differences.items() if other < w]
        if l >= _LONG and narrower:
            excess[w, l] = max(difference - max(narrower), 0.0)
    if not excess:
        return Assessment.skipping("widths", "it needs three widths of long devices")
    return _within_limit("widths", excess, "more than narrow-width effects explain", evidence)


def consistent_lengths(evidence: Evidence) -> Assessment:
    """A long transistor's µCox must lie near those of the next shorter and longer one of its width."""
    logarithms = _log_mu_cox(evidence.sweeps)
    excess = {}
    for (w, l), own in logarithms.items():
        row = sorted(length for width, length in logarithms if width == w)
        if l >= _LONG and row[0] < l < row[-1]:
            low, high = sorted(logarithms[w, row[row.index(l) + step]] for step in (-1, 1))
            excess[w, l] = 100 * max(own - high, low - own, 0.0)
    if not excess:
        return Assessment.skipping("lengths", "it needs a long device between two other lengths of its width")
    return _within_limit("lengths", excess, "from those of the next shorter and longer device", evidence)


def _within_limit(
    name: str, excess: Mapping[tuple[float, float], float], compared: str, evidence: Evidence
) -> Assessment:
    size = max(excess, key=excess.__getitem__)
    allowed = evidence.tolerance_factor * _MU_COX_PERCENT
    detail = f"µCox at {size_in_words(size)} differs by {excess[size]:.3g} % {compared} (limit {allowed:.3g})"
    return Assessment.of(name, excess[size] <= allowed, detail)


def _log_mu_cox(sweeps: Sweeps) -> dict[tuple[float, float], float]:
    """By size, the median logarithm of µCox at the nominal temperature."""
    gains = defaultdict(list)
    for device in sweeps.devices:
        if device.temp == sweeps.tnom and (gain := mu_cox(sweeps, device)) > 0:
            gains[device.size].append(np.log(gain))
    return {size: float(np.median(found)) for size, found in gains.items()}


def _from_the_widest(sweeps: Sweeps) -> dict[tuple[float, float], float]:
    """By size, how far µCox is from that of the widest device of the same length, in percent."""
    gains = _log_mu_cox(sweeps)
    widest = {l: w for w, l in sorted(gains)}
    return {(w, l): 100 * abs(gain - gains[widest[l], l]) for (w, l), gain in gains.items() if widest[l] >= _WIDER * w}
