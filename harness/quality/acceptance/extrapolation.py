"""What the data leaves open, so that the card there is only an interpolation or a guess."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from harness._util.units import micrometres
from harness.measurements.sweeps import HIGH_VDS, Sweeps
from harness.measurements.tidy.temperature_ranges import CRYOGENIC
from harness.quality.metrics.early_voltage import saturation_regions
from harness.quality.valid_range import ValidRange

# Ratios of neighbouring sizes. The threshold moves fast just above the least length, and less so above the least width.
_GAP_NEAR_LEAST, _GAP_ELSEWHERE = {"length": 2.2, "width": 3.0}, 5.0
_NEAR_LEAST = 1.5
_MOSTLY_NOISE = 0.7
# An output curve shows its slope if that is this many times its standard error.
_RESOLVED = 5
_LEAST_WEAK_DECADES, _LEAST_WEAK_POINTS = 1.5, 10


def gaps(sweeps: Sweeps, domain: ValidRange, has_body: bool) -> Iterator[str]:
    """A line for each. A card of one size says so by itself."""
    if len(sweeps.sizes) > 1:
        widths, lengths = np.array(sweeps.sizes).T
        yield from _between("length", lengths)
        yield from _between("width", widths)
        yield from _corner(widths, lengths)
    if has_body and np.ptp(sweeps.vbs) < 0.05:
        yield "The body bias was not varied, so the body effect is a guess."
    elif has_body and (high := sweeps.vds > HIGH_VDS).any() and np.ptp(sweeps.vbs[high]) < 0.05:
        yield "The body bias was varied only at a low drain voltage, so its effect in saturation is a guess."
    if domain.temp[0] == domain.temp[1]:
        others = "the card is wrong at any other" if sweeps.tnom < CRYOGENIC else "other temperatures are a guess"
        yield f"Only {domain.temp[0]:g} °C was measured, so {others}."
    if domain.drain < domain.vdd:
        yield f"Above a drain voltage of {domain.drain:.3g} V the card is an extrapolation."
    yield from _output_resistance(sweeps)
    yield from _weak_inversion(sweeps)


def _between(side: str, sizes: np.ndarray) -> Iterator[str]:
    if len(distinct := np.unique(sizes)) == 1:
        yield f"Only one {side} was measured, so other {side}s are a guess."
    wide = [
        (low, high)
        for low, high in pairwise(distinct)
        if high / low > (_GAP_NEAR_LEAST[side] if low < _NEAR_LEAST * distinct[0] else _GAP_ELSEWHERE)
    ]
    if wide:
        spans = " or between ".join(f"{micrometres(low)} and {micrometres(high)} µm" for low, high in wide)
        fast = ", and the threshold moves fast near the least" * bool(wide[0][0] < _NEAR_LEAST * distinct[0])
        yield f"No {side} was measured between {spans}: there the card only interpolates{fast}."


def _corner(widths: np.ndarray, lengths: np.ndarray) -> Iterator[str]:
    if min(side.max() / side.min() for side in (widths, lengths)) < _NEAR_LEAST:
        return
    # The lowest third of each range, on a logarithmic scale.
    narrow, short = (side <= side.min() * (side.max() / side.min()) ** (1 / 3) for side in (widths, lengths))
    if not (narrow & short).any():
        yield (
            "No device is both short and narrow, so the card is an extrapolation near "
            f"W/L {micrometres(widths.min())}/{micrometres(lengths.min())} µm."
        )


def _output_resistance(sweeps: Sweeps) -> Iterator[str]:
    shown: dict[float, list[bool]] = {}
    for device in sweeps.devices:
        for each in saturation_regions(sweeps, device, widen=True):
            shown.setdefault(device.l, []).append(abs(each.rise(sweeps.current)) > _RESOLVED * each.uncertainty)
    if not shown:
        yield "No output curve has enough points in saturation to show the output resistance, so gain is uncertain."
    elif hidden := sorted(length for length, curves in shown.items() if np.mean(curves) < 0.5):
        where = f" at L {', '.join(map(micrometres, hidden))} µm" * (len(hidden) < len(shown))
        yield f"Noise hides the output resistance of most curves{where}, so gain is uncertain."


def _weak_inversion(sweeps: Sweeps) -> Iterator[str]:
    decades, at_floor = [], []
    for device in sweeps.devices:
        for rows in (curve.rows for curve in device.sweeping("vg")):
            if (seen := sweeps.above_leakage[rows]).any():
                decades.append(np.log10(sweeps.onset_current[rows[0]] / sweeps.current[rows[seen]].min()))
                at_floor.append(sweeps.onset_current[rows[0]] / sweeps.floor < 10 ** (_LEAST_WEAK_DECADES + 1))
    # The best curves set the slope for the rest, and coarse steps leave each curve short of its floor.
    if decades and np.percentile(decades, 75) >= _LEAST_WEAK_DECADES:
        gate_rows = np.concatenate([curve.rows for device in sweeps.devices for curve in device.sweeping("vg")])
        if (
            count := (sweeps.above_leakage & (sweeps.current < sweeps.onset_current / 5))[gate_rows].sum()
        ) < _LEAST_WEAK_POINTS:
            yield f"Only {count} points lie in weak inversion, so it is a rough guess. Use finer steps or less noise."
        return
    why = f"The noise floor of {sweeps.floor:g} A hides" if any(at_floor) else "No gate sweep shows much of"
    yield f"{why} weak inversion, so the card is an extrapolation below the threshold."


def noise_advice(sweeps: Sweeps, strong_pct: float | None) -> Iterator[str]:
    """A line if the error figures show the readings' noise more than the card."""
    noise = 100 * np.median(sweeps.noise[sweeps.strong] / sweeps.current[sweeps.strong]) if strong_pct else 0.0
    if strong_pct and noise > _MOSTLY_NOISE * strong_pct:
        yield f"The readings' noise of {noise:.2g} % is most of strong_pct, and inflates gm_pct and gds_pct."
