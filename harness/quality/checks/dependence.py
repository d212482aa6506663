"""Rules on how the current varies with temperature, and the threshold with width. They put no penalty on a fit."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from harness._util.units import ZERO_CELSIUS
from harness.cards.card import Card
from harness.cards.engine import Engine, currents
from harness.cards.metadata import ValidRange
from harness.core.limits import limit
from harness.quality.checks.findings import Sketch, Violation
from harness.quality.checks.probes import LINEAR_VDS, Curves, spaced, threshold_curves, without_gate_current
from harness.quality.checks.shapes import THRESHOLD_RISE_LIMIT, thresholds
from harness.quality.valid_range import Place

# The current may vary as the absolute temperature to a power between these two.
_STEEPEST_FALL = limit("checks.temperature_exponent_min")
_STEEPEST_RISE = limit("checks.temperature_exponent_max")
_MARGIN = limit("checks.temperature_margin")
_WIDTH_LIMIT = limit("checks.width_threshold")
_WIDTHS = 11


def temperature_violations(card: Card, valid_range: ValidRange, engine: Engine) -> Iterator[Violation]:
    """For each size, the pair of temperatures between which the on-current changes furthest beyond the limits."""
    temps = np.array(valid_range.temperatures)
    if len(temps) < 2:
        return
    sizes = [(float(w), float(l)) for w in spaced(valid_range.w, 3) for l in spaced(valid_range.l, 3)]
    curves, linear = _by_temperature(card, valid_range, engine, sizes, LINEAR_VDS)
    saturated = _by_temperature(card, valid_range, engine, sizes, valid_range.drain)[1][..., -1]
    peak_gm = np.diff(linear).max(axis=-1)
    onset_current = curves.onset_current[:, 0]
    for index, (w, l) in enumerate(sizes):
        found = []
        for cooler, warmer in combinations(range(len(temps)), 2):
            if saturated[index, cooler] < limit("checks.temperature_min_current") * onset_current[index]:
                continue
            kelvin_ratio = float((temps[warmer] + ZERO_CELSIUS) / (temps[cooler] + ZERO_CELSIUS))
            on = linear[index, :, -1]
            trials = [
                ("linear", LINEAR_VDS, on, cooler, warmer, kelvin_ratio**-_STEEPEST_FALL),
                ("saturated", valid_range.drain, saturated[index], cooler, warmer, kelvin_ratio**-_STEEPEST_FALL),
            ]
            # A falling threshold also raises the current, but does not change the peak gm.
            if peak_gm[index, warmer] > _MARGIN * kelvin_ratio**_STEEPEST_RISE * peak_gm[index, cooler]:
                trials.append(("linear", LINEAR_VDS, on, warmer, cooler, kelvin_ratio**_STEEPEST_RISE))
            for region, drain, current, high, low, allowed in trials:
                ratio = float(current[high] / max(current[low], 1e-30))
                most = _MARGIN * allowed
                if ratio > most:
                    message = (
                        f"{region} Id at {temps[high]:g} °C is {ratio:.3g} times that at {temps[low]:g} °C, "
                        f"but mobility can explain no more than {most:.2g}"
                    )
                    place = Place(w, l, float(temps[high]), card.polarity * valid_range.vdd, card.polarity * drain, 0.0)
                    sketch = Sketch(temps, current, high, "Temperature (°C)", "|Id| (A)", si_prefixes=True)
                    found.append(Violation("temperature_current", message, ratio, most, place, sketch))
        if found:
            yield max(found, key=lambda each: np.log(each.magnitude) / np.log(each.limit))


def attribute_to_mobility(
    card: Card, valid_range: ValidRange, engine: Engine, found: list[Violation]
) -> list[Violation]:
    """Where a rise of Vth with temperature is really a fall of mobility, fail the rule on the current instead.

    Vth is taken at a constant current, so a mobility that is far too high at low temperature looks like a low Vth.
    """
    suspect_sizes = sorted({_size(each) for each in found if each.rule == "temperature_trend"})
    if not suspect_sizes or not any(each.rule == "temperature_current" for each in found):
        return found
    curves, current = _by_temperature(card, valid_range, engine, suspect_sizes, LINEAR_VDS)
    peak_gm = np.maximum(np.diff(current).max(axis=-1, keepdims=True), 1e-30)
    corrected_vth = thresholds(curves, (current * peak_gm[:, -1:] / peak_gm).reshape(len(suspect_sizes), -1))
    rises = (corrected_vth - np.minimum.accumulate(corrected_vth, axis=-1)).max(axis=-1)
    cleared = {size for size, rise in zip(suspect_sizes, rises, strict=True) if rise <= THRESHOLD_RISE_LIMIT}
    return [
        replace(each, advice=False) if each.rule == "temperature_current" and cleared else each
        for each in found
        if not (each.rule == "temperature_trend" and _size(each) in cleared)
    ]


def temperature_response(card: Card, valid_range: ValidRange, engine: Engine) -> float:
    """The largest change of ln Id over the temperature range, for the largest device wherever it conducts."""
    size = (float(spaced(valid_range.w, 3)[-1]), float(spaced(valid_range.l, 3)[-1]))
    curves, (current,) = _by_temperature(card, valid_range, engine, [size], LINEAR_VDS)
    least = limit("checks.corner_temperature_min_current") * curves.onset_current[0, 0]
    conducting = current[:, current.min(axis=0) > least]
    return float(np.ptp(np.log(conducting), axis=0).max()) if conducting.size else np.nan


def width_violations(card: Card, valid_range: ValidRange, engine: Engine) -> Iterator[Violation]:
    """These are only advice, since isolation does shift the threshold of a narrow device, in either direction."""
    widths, lengths = spaced(valid_range.w, _WIDTHS), spaced(valid_range.l, 3)
    if len(widths) < 2:
        return
    curves = threshold_curves(
        card, valid_range, widths, LINEAR_VDS, w=widths[:, None], l=lengths[:, None, None], temp=valid_range.nominal
    )
    current = card.polarity * currents(engine, without_gate_current(card), curves.points).reshape(len(curves), -1)
    for l, volts in zip(lengths.tolist(), thresholds(curves, current), strict=True):
        span = float(np.ptp(volts))
        if span > _WIDTH_LIMIT:
            narrow, wide = sorted((int(volts.argmin()), int(volts.argmax())))
            message = (
                f"|Vth| goes from {volts[narrow]:.2f} to {volts[wide]:.2f} V "
                f"as W goes from {widths[narrow] * 1e6:.3g} to {widths[wide] * 1e6:.3g} µm"
            )
            gate, drain = card.polarity * float(volts[narrow]), card.polarity * LINEAR_VDS
            place = Place(float(widths[narrow]), l, valid_range.nominal, gate, drain, 0.0)
            sketch = Sketch(1e6 * widths, volts, narrow, "W (µm)", "|Vth| (V)", log_x=True)
            yield Violation("width_threshold", message, span, _WIDTH_LIMIT, place, sketch, advice=True)


def _by_temperature(
    card: Card, valid_range: ValidRange, engine: Engine, sizes: list[tuple[float, float]], drain: float
) -> tuple[Curves, np.ndarray]:
    """Currents by size, temperature and gate voltage."""
    temps = np.array(valid_range.temperatures)
    w, l = np.array(sizes).T[:, :, None, None]
    curves = threshold_curves(card, valid_range, temps, drain, w=w, l=l, temp=temps[:, None])
    return curves, card.polarity * currents(engine, without_gate_current(card), curves.points).reshape(
        len(sizes), len(temps), -1
    )


def _size(violation: Violation) -> tuple[float, float]:
    return (violation.place.w, violation.place.l) if violation.place else (0.0, 0.0)
