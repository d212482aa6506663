"""What stops a fit, because only the user can say what was meant: sweeps that disagree, and a forward body."""

import shlex
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from harness._util.summaries import some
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
_SAME_BIAS = limit("screening.same_bias")
_INTERPOLATION_MAX_STEP = limit("screening.interpolation_max_step")
_FORWARD_BODY_MIN = limit("screening.forward_body_min")
_FORWARD_BODY_MAX = limit("screening.forward_body_max")
_REVERSE_BODY_MIN = limit("screening.reverse_body_min")
_BODY_STEP_MIN = limit("screening.body_step_min")
_BODY_VTH_RISE = limit("screening.body_vth_rise")
_MOST_NAMED = 6


@dataclass(frozen=True)
class Conflict:
    message: str
    stops: bool = True


def disagreements(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Conflict]:
    """The worst among the sweeps that are taken for one device."""
    source = sweeps.data.origin["source"].to_numpy()
    pairs = [pair for device in sweeps.devices for pair in _compared(sweeps, device, remaining, source)]
    if beyond := [pair for pair in pairs if pair.gap > pair.allowed]:
        worst = max(beyond, key=lambda pair: pair.gap)
        own = [pair for pair in beyond if pair.device is worst.device]
        files = sorted({sweeps.data.sources[source[row]].path for pair in own for row in pair.rows})
        count = len({pair.device.transistor for pair in beyond})
        yield Conflict(_described(sweeps, worst, files) + f" {count - 1} more devices are like that." * (count > 1))
    elif notable := [pair for pair in pairs if pair.gap > _DRIFT_NOTE * pair.allowed]:
        worst = max(notable, key=lambda pair: pair.gap)
        places = " and ".join(map(sweeps.data.place, worst.rows))
        yield Conflict(f"{places} differ by {worst.gap:.1%} at the same biases. That was taken for drift.", stops=False)


@dataclass(frozen=True)
class _Pair:
    device: Device
    rows: tuple[int, int]
    """One of each side."""
    gap: float
    allowed: float


def _compared(sweeps: Sweeps, device: Device, remaining: np.ndarray, source: np.ndarray) -> Iterator[_Pair]:
    """Each file and each sweep, against the first sweep that passes through its biases."""
    rows = device.rows[remaining[device.rows] & sweeps.usable[device.rows]]
    volts = {name: getattr(sweeps.points, name)[rows] for name in VOLTAGES}
    firsts = {(each.swept, *fixed_biases(sweeps.points, each)): each for each in reversed(device.curves) if each.swept}
    shared: dict[tuple, list[np.ndarray]] = defaultdict(list)
    for first in firsts.values():
        others = sweeps.points.curve[rows] != sweeps.points.curve[first.rows[0]]
        for name in (name for name in VOLTAGES if name != first.swept):
            others &= np.abs(volts[name] - getattr(sweeps.points, name)[first.rows[0]]) < _SAME_BIAS
        if not others.any():
            continue
        there, expected = _along(sweeps, first, rows[others], remaining)
        curves = sweeps.points.curve[there]
        for curve in np.unique(curves):
            own = curves == curve
            # Sweeps that merely cross speak for their files together.
            key = (
                (first.rows[0], curve)
                if own.sum() >= _OVERLAP_MIN_POINTS
                else (source[first.rows[0]], source[there[own][0]], "x")
            )
            shared[key].append(np.array([there[own], expected[own], np.full(own.sum(), first.rows[0])]))
    for key, parts in shared.items():
        found, expected, references = np.hstack(parts)
        found = found.astype(int)
        upper = np.maximum(expected, sweeps.current[found]) > max(
            _DRIFT_MIN_CURRENT * expected.max(), _DRIFT_MIN_OVER_ONSET * sweeps.onset_current[found[0]]
        )
        if upper.sum() >= _DRIFT_MIN_POINTS:
            gap = np.expm1(np.median(np.abs(np.log(sweeps.current[found] / expected))[upper]))
            noise = _DRIFT_NOISE_SIGMAS * np.median((sweeps.noise[found] / sweeps.current[found])[upper])
            allowed = np.hypot(_DRIFT_AT_CROSSINGS if "x" in key else _DRIFT, noise)
            yield _Pair(device, (int(references[0]), int(found[0])), float(gap), float(allowed))


def _along(sweeps: Sweeps, curve: Curve, rows: np.ndarray, remaining: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of the rows at which the curve's current is known, and that current."""
    x = sweeps.polarity * getattr(sweeps.points, str(curve.swept))[rows]
    current = np.where(remaining[curve.rows] & sweeps.usable[curve.rows], sweeps.current[curve.rows], np.nan)
    after = np.clip(np.searchsorted(curve.x, x), 1, len(curve.x) - 1)
    fraction = (x - curve.x[after - 1]) / (curve.x[after] - curve.x[after - 1])
    nearest, step = after - (fraction < 0.5), current[after] / current[after - 1]
    between = np.where(
        (fraction > 0) & (fraction < 1) & (np.abs(np.log(step)) < np.log(_INTERPOLATION_MAX_STEP)), 1.0, np.nan
    )
    expected = np.where(
        np.abs(curve.x[nearest] - x) < _SAME_BIAS / 4,
        current[nearest],
        between * current[after - 1] * step ** np.clip(fraction, 0, 1),
    )
    return rows[np.isfinite(expected)], expected[np.isfinite(expected)]


def _described(sweeps: Sweeps, worst: _Pair, files: list[Path]) -> str:
    first, second = map(sweeps.data.place, worst.rows)
    facts = f"disagree at the same biases, by up to {worst.gap:.0%}"
    cause = "They may be different parts, or differ in a temperature or a bias that the files do not state."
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
    names = some([str(path) for path in files], _MOST_NAMED)
    return (
        f"{first}: {len(files)} files are taken for one device, but {facts}: {names}. {cause} Fit each by adding "
        f"--each {by}, or one alone as in `harness fit {shlex.quote(str(parts[0]))}` with your other options. "
        "A manifest or --devices can give each its own device or temp, and --keep-all pools them."
    )


def forward_body(sweeps: Sweeps) -> Iterator[Conflict]:
    # The fourth terminal of a floating body is its back gate, which may take any voltage.
    if "ve" in sweeps.data.table or (most := sweeps.vbs.max()) < _FORWARD_BODY_MIN:
        return
    rising = sweeps.vbs.min() > -_REVERSE_BODY_MIN and any(
        _threshold_rises(sweeps, device) for device in sweeps.devices
    )
    if most > _FORWARD_BODY_MAX or rising:
        why = "yet the threshold rises with it" if rising else "which no junction would bear"
        yield Conflict(
            f"{sweeps.data.place(int(sweeps.vbs.argmax()))}: the body is {most:.3g} V forward, {why}. If that is the "
            "magnitude of a reverse bias, turn its sign with --column vb=-HEADER. If it is a back gate's, give "
            "--column ve=HEADER and --model bsimpd. --keep-all takes it as it is."
        )


def _threshold_rises(sweeps: Sweeps, device: Device) -> bool:
    level = threshold_level(sweeps, device)
    curves = linear_transfer_curves(sweeps, device)
    found = [constant_current_threshold(sweeps.vgs[each.rows], sweeps.current[each.rows], level) for each in curves]
    biased = len(curves) > 1 and sweeps.vbs[curves[-1].rows[0]] > sweeps.vbs[curves[0].rows[0]] + _BODY_STEP_MIN
    return bool(biased and found[-1] > found[0] + _BODY_VTH_RISE)
