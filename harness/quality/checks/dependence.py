"""How far the current moves with temperature, and the threshold with width. No fit is steered by these rules."""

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
from harness.quality.checks.probes import LINEAR_VDS, Curves, sealed, spaced, threshold_curves
from harness.quality.checks.shapes import THRESHOLD_RISE_LIMIT, thresholds
from harness.quality.valid_range import Place

# The current may vary as the absolute temperature to a power between these two.
_STEEPEST_FALL = limit("checks.temperature_exponent_min")
_STEEPEST_RISE = limit("checks.temperature_exponent_max")
_MARGIN = limit("checks.temperature_margin")
_WIDTH_LIMIT = limit("checks.width_threshold")
_WIDTHS = 11


def temperature_violations(card: Card, domain: ValidRange, engine: Engine) -> Iterator[Violation]:
    """At each size, the two temperatures between which the current at full gate voltage moves most unnaturally."""
    temps = np.array(domain.temperatures)
    if len(temps) < 2:
        return
    sizes = [(float(w), float(l)) for w in spaced(domain.w, 3) for l in spaced(domain.l, 3)]
    curves, linear = _by_temperature(card, domain, engine, sizes, LINEAR_VDS)
    saturated = _by_temperature(card, domain, engine, sizes, domain.drain)[1][..., -1]
    gain, onset_current = np.diff(linear).max(axis=-1), curves.onset_current[:, 0]
    for index, (w, l) in enumerate(sizes):
        found = []
        for cold, hot in combinations(range(len(temps)), 2):
            if saturated[index, cold] < limit("checks.temperature_min_current") * onset_current[index]:
                continue
            warming = float((temps[hot] + ZERO_CELSIUS) / (temps[cold] + ZERO_CELSIUS))
            on = linear[index, :, -1]
            trials = [
                ("linear", LINEAR_VDS, on, cold, hot, warming**-_STEEPEST_FALL),
                ("saturated", domain.drain, saturated[index], cold, hot, warming**-_STEEPEST_FALL),
            ]
            # A falling threshold rightly raises the current, but leaves the steepest gm alone.
            if gain[index, hot] > _MARGIN * warming**_STEEPEST_RISE * gain[index, cold]:
                trials.append(("linear", LINEAR_VDS, on, hot, cold, warming**_STEEPEST_RISE))
            for region, drain, current, high, low, allowed in trials:
                if (ratio := float(current[high] / max(current[low], 1e-30))) > (most := _MARGIN * allowed):
                    message = (
                        f"{region} Id at {temps[high]:g} °C is {ratio:.3g} times that at {temps[low]:g} °C, "
                        f"where {most:.2g} is the most that mobility explains"
                    )
                    place = Place(w, l, float(temps[high]), card.polarity * domain.vdd, card.polarity * drain, 0.0)
                    sketch = Sketch(temps, current, high, "Temperature (°C)", "|Id| (A)")
                    found.append(Violation("temperature_current", message, ratio, most, place, sketch))
        if found:
            yield max(found, key=lambda each: np.log(each.magnitude) / np.log(each.limit))


def rediagnosed(card: Card, domain: ValidRange, engine: Engine, found: list[Violation]) -> list[Violation]:
    """Without the rises of the threshold that are really a fall of mobility, which then fails in their place.

    The threshold is taken at a constant current, so a mobility that is far too high in the cold passes for a low one.
    """
    doubted = sorted({_size(each) for each in found if each.rule == "temperature_trend"})
    if not doubted or not any(each.rule == "temperature_current" for each in found):
        return found
    curves, current = _by_temperature(card, domain, engine, doubted, LINEAR_VDS)
    gain = np.maximum(np.diff(current).max(axis=-1, keepdims=True), 1e-30)
    levelled = thresholds(curves, (current * gain[:, -1:] / gain).reshape(len(doubted), -1))
    rises = (levelled - np.minimum.accumulate(levelled, axis=-1)).max(axis=-1)
    cleared = {size for size, rise in zip(doubted, rises, strict=True) if rise <= THRESHOLD_RISE_LIMIT}
    return [
        replace(each, advice=False) if each.rule == "temperature_current" and cleared else each
        for each in found
        if not (each.rule == "temperature_trend" and _size(each) in cleared)
    ]


def temperature_response(card: Card, domain: ValidRange, engine: Engine) -> float:
    """The most that ln Id of the largest device moves over the temperatures, wherever it conducts."""
    size = (float(spaced(domain.w, 3)[-1]), float(spaced(domain.l, 3)[-1]))
    curves, (current,) = _by_temperature(card, domain, engine, [size], LINEAR_VDS)
    least = limit("checks.corner_temperature_min_current") * curves.onset_current[0, 0]
    conducting = current[:, current.min(axis=0) > least]
    return float(np.ptp(np.log(conducting), axis=0).max()) if conducting.size else np.nan


def width_violations(card: Card, domain: ValidRange, engine: Engine) -> Iterator[Violation]:
    """Advice, since isolation does move the threshold of a narrow device, in either direction."""
    widths, lengths = spaced(domain.w, _WIDTHS), spaced(domain.l, 3)
    if len(widths) < 2:
        return
    curves = threshold_curves(
        card, domain, widths, LINEAR_VDS, w=widths[:, None], l=lengths[:, None, None], temp=domain.nominal
    )
    current = card.polarity * currents(engine, sealed(card), curves.points).reshape(len(curves), -1)
    for l, volts in zip(lengths.tolist(), thresholds(curves, current), strict=True):
        if (span := float(np.ptp(volts))) > _WIDTH_LIMIT:
            narrow, wide = sorted((int(volts.argmin()), int(volts.argmax())))
            message = (
                f"|Vth| goes from {volts[narrow]:.2f} to {volts[wide]:.2f} V "
                f"as W goes from {widths[narrow] * 1e6:.3g} to {widths[wide] * 1e6:.3g} µm"
            )
            gate, drain = card.polarity * float(volts[narrow]), card.polarity * LINEAR_VDS
            place = Place(float(widths[narrow]), l, domain.nominal, gate, drain, 0.0)
            sketch = Sketch(1e6 * widths, volts, narrow, "W (µm)", "|Vth| (V)", log_x=True)
            yield Violation("width_threshold", message, span, _WIDTH_LIMIT, place, sketch, advice=True)


def _by_temperature(
    card: Card, domain: ValidRange, engine: Engine, sizes: list[tuple[float, float]], drain: float
) -> tuple[Curves, np.ndarray]:
    """Currents by size, temperature and gate voltage."""
    temps, (w, l) = np.array(domain.temperatures), np.array(sizes).T[:, :, None, None]
    curves = threshold_curves(card, domain, temps, drain, w=w, l=l, temp=temps[:, None])
    return curves, card.polarity * currents(engine, sealed(card), curves.points).reshape(len(sizes), len(temps), -1)


def _size(violation: Violation) -> tuple[float, float]:
    return (violation.place.w, violation.place.l) if violation.place else (0.0, 0.0)
