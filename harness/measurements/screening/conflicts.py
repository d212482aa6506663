"""Conflicts that stop a fit because only the user can resolve them: sweeps that disagree, and forward body bias."""

import shlex
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness._util.summaries import counted, some
from harness.core.limits import limit
from harness.measurements.characteristics import constant_current_threshold, linear_transfer_curves, threshold_level
from harness.measurements.columns import UnusedNote
from harness.measurements.sweeps import Curve, Device, Sweeps, fixed_biases
from harness.measurements.tidy.table import VOLTAGES

_DRIFT = limit("screening.drift")
_DRIFT_AT_CROSSINGS = limit("screening.drift_at_crossings")
_DRIFT_NOTE = limit("screening.drift_note")
_DRIFT_NOISE_SIGMAS = limit("screening.drift_noise_sigmas")
_DRIFT_MIN_CURRENT = limit("screening.drift_min_current")
_DRIFT_MIN_OVER_ONSET = limit("screening.drift_min_over_onset")
_DRIFT_MIN_POINTS = limit("screening.drift_min_points")
_OVERLAP_MIN_POINTS = limit("screening.overlap_min_points")
_DIFFERENT_RATIO = limit("screening.different_ratio")
_MOST_COMPARED = 30
_SAME_BIAS = limit("screening.same_bias")
_INTERPOLATION_MAX_STEP = limit("screening.interpolation_max_step")
_FORWARD_BODY_MIN = limit("screening.forward_body_min")
_FORWARD_BODY_MAX = limit("screening.forward_body_max")
_REVERSE_BODY_MIN = limit("screening.reverse_body_min")
_BODY_STEP_MIN = limit("screening.body_step_min")
_BODY_VTH_RISE = limit("screening.body_vth_rise")


@dataclass(frozen=True)
class Conflict:
    message: str
    stops: bool = True


def disagreements(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Conflict]:
    """The worst disagreement between sweeps that are taken to be of one device."""
    source = sweeps.data.origin["source"].to_numpy()
    pairs = [pair for device in sweeps.devices for pair in _compared(sweeps, device, remaining, source)]
    disagreeing = [pair for pair in pairs if pair.gap > pair.allowed]
    drifting = [pair for pair in pairs if pair.gap > _DRIFT_NOTE * pair.allowed]
    if disagreeing:
        worst = max(disagreeing, key=lambda pair: pair.gap)
        same_device = [pair for pair in disagreeing if pair.device is worst.device]
        files = sorted({sweeps.data.sources[source[row]].path for pair in same_device for row in pair.rows})
        message = _disagreement_message(sweeps, worst, files)
        count = len({pair.device.transistor for pair in disagreeing})
        if count > 1:
            message += f" The same holds for {counted(count - 1, 'more device')}."
        yield Conflict(message)
    elif drifting:
        worst = max(drifting, key=lambda pair: pair.gap)
        places = " and ".join(map(sweeps.data.place, worst.rows))
        yield Conflict(f"{places} differ by {worst.gap:.1%} at the same biases. That is treated as drift.", stops=False)


@dataclass(frozen=True)
class _Pair:
    device: Device
    rows: tuple[int, int]
    """A row from each of the two sweeps or files."""
    gap: float
    """The median relative difference between their currents."""
    allowed: float


def _compared(sweeps: Sweeps, device: Device, remaining: np.ndarray, source: np.ndarray) -> Iterator[_Pair]:
    """Compare each sweep of a device with the first sweep that passes through the same biases."""
    rows = device.rows[remaining[device.rows] & sweeps.usable[device.rows]]
    volts = {name: getattr(sweeps.points, name)[rows] for name in VOLTAGES}
    firsts = {(each.swept, *fixed_biases(sweeps.points, each)): each for each in reversed(device.curves) if each.swept}
    # By whether the sweeps only cross, and by the two sweeps or files that are compared.
    shared: dict[tuple, list[np.ndarray]] = defaultdict(list)
    for first in firsts.values():
        start = first.rows[0]
        others = sweeps.points.curve[rows] != sweeps.points.curve[start]
        for name in VOLTAGES:
            if name != first.swept:
                others &= np.abs(volts[name] - getattr(sweeps.points, name)[start]) < _SAME_BIAS
        if not others.any():
            continue
        matched, expected = _interpolated(sweeps, first, rows[others], remaining)
        curves = sweeps.points.curve[matched]
        for curve in np.unique(curves):
            own = curves == curve
            only_crosses = own.sum() < _OVERLAP_MIN_POINTS
            # A crossing gives too few points by itself, so all the crossings between two files are pooled.
            sides = (source[start], source[matched[own][0]]) if only_crosses else (start, curve)
            shared[only_crosses, sides].append(np.array([matched[own], expected[own], np.full(own.sum(), start)]))
    for (only_crosses, _), parts in shared.items():
        found, expected, references = np.hstack(parts)
        found = found.astype(int)
        lowest = max(_DRIFT_MIN_CURRENT * expected.max(), _DRIFT_MIN_OVER_ONSET * sweeps.onset_current[found[0]])
        upper = np.maximum(expected, sweeps.current[found]) > lowest
        if upper.sum() >= _DRIFT_MIN_POINTS:
            gap = np.expm1(np.median(np.abs(np.log(sweeps.current[found] / expected))[upper]))
            noise = _DRIFT_NOISE_SIGMAS * np.median((sweeps.noise[found] / sweeps.current[found])[upper])
            allowed = np.hypot(_DRIFT_AT_CROSSINGS if only_crosses else _DRIFT, noise)
            yield _Pair(device, (int(references[0]), int(found[0])), float(gap), float(allowed))


def _interpolated(
    sweeps: Sweeps, curve: Curve, rows: np.ndarray, remaining: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Those of `rows` at whose bias the curve's current can be interpolated, and that current."""
    x = sweeps.polarity * getattr(sweeps.points, str(curve.swept))[rows]
    current = np.where(remaining[curve.rows] & sweeps.usable[curve.rows], sweeps.current[curve.rows], np.nan)
    after = np.clip(np.searchsorted(curve.x, x), 1, len(curve.x) - 1)
    fraction = (x - curve.x[after - 1]) / (curve.x[after] - curve.x[after - 1])
    nearest = np.where(fraction < 0.5, after - 1, after)
    step = current[after] / current[after - 1]
    between = np.where(
        (fraction > 0) & (fraction < 1) & (np.abs(np.log(step)) < np.log(_INTERPOLATION_MAX_STEP)), 1.0, np.nan
    )
    expected = np.where(
        np.abs(curve.x[nearest] - x) < _SAME_BIAS / 4,
        current[nearest],
        between * current[after - 1] * step ** np.clip(fraction, 0, 1),
    )
    return rows[np.isfinite(expected)], expected[np.isfinite(expected)]


def _disagreement_message(sweeps: Sweeps, worst: _Pair, files: list[Path]) -> str:
    first, second = map(sweeps.data.place, worst.rows)
    facts = f"disagree at the same biases, by up to {worst.gap:.0%}"
    cause = "They may be different devices, or differ in a temperature or bias that the files do not state."
    cause += "".join(f" {note}" for note in sweeps.data.notes if isinstance(note, UnusedNote))
    if len(files) == 1:
        number = int(sweeps.points.curve[worst.rows[1]])
        return (
            f"{first} and {second}: two sweeps of {worst.device.label} {facts}. {cause} Add a column that tells them "
            f'apart, such as device, temp or vb; or leave one out with --where "curve != {number}"; '
            "or pool them with --keep-all."
        )
    folders = sorted({path.parent for path in files})
    by, parts = ("folder", folders) if len(folders) > 1 else ("file", files)
    names = some([str(path) for path in files])
    return (
        f"{first}: {len(files)} files are treated as one device, but {facts}: {names}. {cause} Fit each by adding "
        f"--each {by}, or one alone as in `harness fit {shlex.quote(str(parts[0]))}` with your other options. "
        "A manifest or --devices can give each its own device or temp, and --keep-all pools them."
    )


def different_transistors(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Conflict]:
    """Two files of one device need share no bias to disagree, because the current rises with Vgs, Vds and Vbs."""
    source = sweeps.data.origin["source"].to_numpy()
    for device in sweeps.devices:
        rows = device.rows[remaining[device.rows]]
        for index in np.unique(source[rows]):
            own = rows[source[rows] == index]
            # Near the top of a file, drift of the threshold cannot explain a large ratio.
            high = own[sweeps.strong[own] & (sweeps.current[own] > sweeps.current[own].max() / 2)]
            high = high[:: len(high) // _MOST_COMPARED + 1]
            others = rows[source[rows] != index]
            harder = np.all([volts[others] >= volts[high, None] for volts in (sweeps.vgs, sweeps.vds, sweeps.vbs)], 0)
            weaker = harder & (_DIFFERENT_RATIO * sweeps.current[others] < sweeps.current[high, None])
            if weaker.any(axis=0).sum() >= _DRIFT_MIN_POINTS and weaker.sum() > harder.sum() / 2:
                first, second = (each[at[-1]] for each, at in zip((high, others), np.nonzero(weaker), strict=True))
                yield Conflict(_different_message(sweeps, int(first), int(second)))
                return


def _different_message(sweeps: Sweeps, first: int, second: int) -> str:
    def reading(row: int) -> str:
        biases = f"|Vgs| {sweeps.vgs[row]:.3g} V and |Vds| {sweeps.vds[row]:.3g} V"
        return f"{sweeps.current[row]:.3g} A at {biases}"

    return (
        f"{sweeps.data.place(first)} and {sweeps.data.place(second)} are treated as one device, but are different "
        f"transistors: the first carries {reading(first)}, and the second only {reading(second)}. Fit each by adding "
        "--each file. A manifest or --devices can give each its own size or device, and --keep-all pools them."
    )


def forward_body(sweeps: Sweeps) -> Iterator[Conflict]:
    """A forward body bias that is too high for a junction, or that is really the magnitude of a reverse bias."""
    highest = sweeps.vbs.max()
    # The fourth terminal of a floating-body device is its back gate, which may take any voltage.
    if "ve" in sweeps.data.table or highest < _FORWARD_BODY_MIN:
        return
    rising = sweeps.vbs.min() > -_REVERSE_BODY_MIN and any(
        _threshold_rises(sweeps, device) for device in sweeps.devices
    )
    if highest > _FORWARD_BODY_MAX or rising:
        why = "yet the threshold rises with it" if rising else "which is too much for a junction"
        yield Conflict(
            f"{sweeps.data.place(int(sweeps.vbs.argmax()))}: the body is {highest:.3g} V forward, {why}. If that is "
            "the magnitude of a reverse bias, change its sign with --column vb=-HEADER. If it is a back-gate voltage, "
            "give --column ve=HEADER and --model bsimpd. --keep-all uses it as it is."
        )


def _threshold_rises(sweeps: Sweeps, device: Device) -> bool:
    level = threshold_level(sweeps, device)
    curves = linear_transfer_curves(sweeps, device)
    found = [constant_current_threshold(sweeps.vgs[each.rows], sweeps.current[each.rows], level) for each in curves]
    biased = len(curves) > 1 and sweeps.vbs[curves[-1].rows[0]] > sweeps.vbs[curves[0].rows[0]] + _BODY_STEP_MIN
    return bool(biased and found[-1] > found[0] + _BODY_VTH_RISE)
