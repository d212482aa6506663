"""Whether the stated body biases and temperatures reached the transistors. A card cannot tell."""

from collections.abc import Sequence

import numpy as np

from harness.measurements.screening.no_effect import Effect, body_effects, temperature_effects
from harness.quality.acceptance.criteria import Assessment, Evidence


def body_effect(evidence: Evidence) -> Assessment:
    sweeps = evidence.sweeps
    effects = body_effects(sweeps, np.ones(len(sweeps.points), dtype=bool))
    if not effects:
        return Assessment.skipping("body_effect", "no device was measured at two body biases")
    remedy = (
        "The body is probably tied to the source, or its probe is not connected. Measure again, or fit the curves "
        'without body bias, as in --where "vb == 0".'
    )
    return _shown_by_any("body_effect", effects, "the body bias", remedy)


def temperature_effect(evidence: Evidence) -> Assessment:
    sweeps = evidence.sweeps
    by_temperature = temperature_effects(sweeps, np.ones(len(sweeps.points), dtype=bool))
    if not by_temperature:
        return Assessment.skipping("temperature_effect", "no geometry was measured at two temperatures")
    temp = min(by_temperature, key=lambda each: max(map(_margin, by_temperature[each])))
    remedy = (
        f"The chuck probably never reached {temp:g} °C, or the files are mislabelled. Measure again, or leave that "
        f'temperature out with --where "temp != {temp:g}".'
    )
    change = f"going from {sweeps.tnom:g} to {temp:g} °C"
    return _shown_by_any("temperature_effect", by_temperature[temp], change, remedy)


def _margin(effect: Effect) -> float:
    return effect.shift / effect.least


def _shown_by_any(name: str, effects: Sequence[Effect], change: str, remedy: str) -> Assessment:
    clearest = max(effects, key=_margin)
    detail = (
        f"{change} moves the measured curves by up to {1e3 * clearest.shift:.1f} mV of gate voltage "
        f"(at least {1e3 * clearest.least:.1f} is expected)"
    )
    return Assessment.of(name, not clearest.is_missing, detail, remedy if clearest.is_missing else "")
