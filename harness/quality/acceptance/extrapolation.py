"""What the data leaves open, so that the card there is only an interpolation or a guess. None of it fails a card."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from harness._util.summaries import some
from harness._util.units import micrometres
from harness.core.limits import limit
from harness.measurements.sweeps import HIGH_VDS, Sweeps, size_in_words
from harness.measurements.tidy.temperature_ranges import CRYOGENIC
from harness.quality.acceptance.criteria import Assessment, Caveat, Evidence
from harness.quality.metrics.early_voltage import saturation_regions

_GAP_NEAR_LEAST = {"length": limit("coverage.length_gap_near_least"), "width": limit("coverage.width_gap_near_least")}
_GAP_ELSEWHERE = limit("coverage.size_gap")
_NEAR_LEAST = limit("coverage.near_least")
_LEAST_BODY_SWING = limit("coverage.body_bias")
_MOSTLY_NOISE = limit("coverage.mostly_noise")
_RESOLVED = limit("coverage.resolved_slope")
_LEAST_WEAK_DECADES = limit("coverage.weak_inversion_decades")
_LEAST_WEAK_POINTS = limit("coverage.weak_inversion_points")


def size_coverage(evidence: Evidence) -> Assessment:
    """The range of a card of one size says all that there is to say."""
    if len(evidence.sweeps.sizes) == 1:
        return Assessment()
    widths, lengths = np.array(evidence.sweeps.sizes).T
    return Assessment.noting([*_between("length", lengths), *_between("width", widths), *_corner(widths, lengths)])


def body_coverage(evidence: Evidence) -> Assessment:
    sweeps = evidence.sweeps
    in_saturation = sweeps.vbs[sweeps.vds > HIGH_VDS]
    if np.ptp(sweeps.vbs) < _LEAST_BODY_SWING:
        return Assessment.noting([Caveat("The body bias was not varied, so the body effect is a guess.", "body bias")])
    if len(in_saturation) and np.ptp(in_saturation) < _LEAST_BODY_SWING:
        sentence = "The body bias was varied only at a low drain voltage, so its effect in saturation is a guess."
        return Assessment.noting([Caveat(sentence, uncertain="body bias in saturation")])
    return Assessment()


def bias_coverage(evidence: Evidence) -> Assessment:
    sweeps, valid = evidence.sweeps, evidence.valid
    caveats = []
    if valid.temp[0] == valid.temp[1]:
        others = "the card is wrong at any other" if sweeps.tnom < CRYOGENIC else "other temperatures are a guess"
        caveats.append(Caveat(f"Only {valid.temp[0]:g} °C was measured, so {others}.", "other temperatures"))
    if valid.drain < valid.vdd:
        sentence = f"Above a drain voltage of {valid.drain:.3g} V the card is an extrapolation."
        caveats.append(Caveat(sentence, f"Vds above {valid.drain:.3g} V"))
    if valid.vgs_min is not None:
        sentence = (
            f"The off state was not measured, so below a gate voltage of {valid.vgs_min:.3g} V the card is an "
            "extrapolation."
        )
        caveats.append(Caveat(sentence, f"Vgs below {valid.vgs_min:.3g} V"))
    caveats += [*_output_resistance(sweeps), *_weak_inversion(sweeps)]
    return low_drain_coverage(evidence) + Assessment.noting(caveats)


def low_drain_coverage(evidence: Evidence) -> Assessment:
    lowest = evidence.valid.vds_min
    if lowest is None:
        return Assessment()
    sentence = f"Below a drain voltage of {lowest:.3g} V the card is an extrapolation, so its linear region is a guess."
    return Assessment.noting([Caveat(sentence, f"Vds below {lowest:.3g} V (the linear region is a guess)")])


def noise_advice(sweeps: Sweeps, strong_pct: float | None) -> Iterator[str]:
    """A line if the error figures show the readings' noise more than the card."""
    if not strong_pct:
        return
    noise = 100 * np.median(sweeps.noise[sweeps.strong] / sweeps.current[sweeps.strong])
    if noise > _MOSTLY_NOISE * strong_pct:
        yield f"The readings' noise of {noise:.2g} % is most of the error in Id, and inflates those in gm and gds."


def _between(side: str, sizes: np.ndarray) -> Iterator[Caveat]:
    distinct = np.unique(sizes)
    if len(distinct) == 1:
        yield Caveat(f"Only one {side} was measured, so other {side}s are a guess.", f"other {side}s")
    near_least = _NEAR_LEAST * distinct[0]
    gaps = [
        (low, high)
        for low, high in pairwise(distinct)
        if high / low > (_GAP_NEAR_LEAST[side] if low < near_least else _GAP_ELSEWHERE)
    ]
    if gaps:
        spans = " or between ".join(f"{micrometres(low)} and {micrometres(high)} µm" for low, high in gaps)
        sentence = f"No {side} was measured between {spans}: there the card only interpolates"
        if gaps[0][0] < near_least:
            sentence += f", and the threshold changes fast near the least {side}"
        yield Caveat(f"{sentence}.", uncertain=f"{side}s between {spans}")


def _corner(widths: np.ndarray, lengths: np.ndarray) -> Iterator[Caveat]:
    if min(side.max() / side.min() for side in (widths, lengths)) < _NEAR_LEAST:
        return
    # The lowest third of each range, on a logarithmic scale.
    narrow, short = (side <= side.min() * (side.max() / side.min()) ** (1 / 3) for side in (widths, lengths))
    if not (narrow & short).any():
        corner = size_in_words((widths.min(), lengths.min()))
        sentence = f"No device is both short and narrow, so the card is an extrapolation near {corner}."
        yield Caveat(sentence, uncertain=f"sizes near {corner}")


def _output_resistance(sweeps: Sweeps) -> Iterator[Caveat]:
    resolved: dict[float, list[bool]] = {}
    for device in sweeps.devices:
        for each in saturation_regions(sweeps, device, widen=True):
            resolved.setdefault(device.l, []).append(abs(each.rise(sweeps.current)) > _RESOLVED * each.uncertainty)
    if not resolved:
        sentence = (
            "No output curve has enough points in saturation to show the output resistance, so gain is uncertain."
        )
        yield Caveat(sentence, "amplifier gain")
    hidden = sorted(length for length, curves in resolved.items() if np.mean(curves) < 0.5)
    if hidden:
        where = f" at L {some([micrometres(each) for each in hidden])} µm" if len(hidden) < len(resolved) else ""
        sentence = f"Noise hides the output resistance of most curves{where}, so gain is uncertain."
        yield Caveat(sentence, uncertain=f"amplifier gain{where}")


def _weak_inversion(sweeps: Sweeps) -> Iterator[Caveat]:
    transfer_rows = [curve.rows for device in sweeps.devices for curve in device.sweeping("vg")]
    decades, at_floor = [], []
    for rows in transfer_rows:
        seen = rows[sweeps.above_leakage[rows]]
        if len(seen):
            onset = sweeps.onset_current[rows[0]]
            decades.append(np.log10(onset / sweeps.current[seen].min()))
            at_floor.append(onset / sweeps.floor < 10 ** (_LEAST_WEAK_DECADES + 1))
    # The best curves set the slope for the rest, and coarse steps leave each curve short of its floor.
    if not decades or np.percentile(decades, 75) < _LEAST_WEAK_DECADES:
        why = f"The noise floor of {sweeps.floor:g} A hides" if any(at_floor) else "No gate sweep shows much of"
        yield Caveat(f"{why} weak inversion, so the card is an extrapolation below the threshold.", "weak inversion")
        return
    weak = sweeps.above_leakage & (sweeps.current < sweeps.onset_current / 5)
    count = weak[np.concatenate(transfer_rows)].sum()
    if count < _LEAST_WEAK_POINTS:
        sentence = f"Only {count} points lie in weak inversion, so it is a rough guess. Use finer steps or less noise."
        yield Caveat(sentence, uncertain="weak inversion")
