"""Devices whose current is at odds with that of others of like size: mislabelled, or badly contacted."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import optimize

from harness.measurements.figures import on_row
from harness.measurements.screening.readings import Suspect
from harness.measurements.sweeps import Device, Sweeps

_LEAST_DEVICES = 6
_NEIGHBOURS = 5
# Mismatch, layout stress and narrow-width effects stay well under this factor.
FACTOR = 1.9
# In the logarithm: the scatter of sound devices about the trend.
_SCATTER = 0.15


def at_odds(sweeps: Sweeps, remaining: np.ndarray) -> Iterator[Suspect]:
    comparable: dict[tuple[float, ...], list[tuple[Device, int]]] = defaultdict(list)
    for device in sweeps.devices:
        if remaining[row := on_row(sweeps, device)] and sweeps.usable[row]:
            bias = (round(float(volts[row]), 1) for volts in (sweeps.vgs, sweeps.vds, sweeps.vbs))
            comparable[device.temp, *bias].append((device, row))
    suspect: dict[tuple, str] = {}
    for (temp, *_), group in comparable.items():
        if len(group) >= _LEAST_DEVICES:
            rows = np.array([row for _, row in group])
            for (device, _), ratio in zip(group, _ratios(sweeps, rows), strict=True):
                if abs(np.log(ratio)) > np.log(FACTOR):
                    # A wrong label is wrong at every temperature.
                    key = (device.transistor, None if temp == sweeps.tnom else temp)
                    suspect[key] = f"it carries {ratio:.2g} times the current that its neighbours in size imply"
    for device in sweeps.devices:
        for only_at in (None, device.temp):
            if reason := suspect.get((device.transistor, only_at)):
                yield Suspect(device.label, reason, device.rows[remaining[device.rows]])
                break


def _ratios(sweeps: Sweeps, rows: np.ndarray) -> np.ndarray:
    """Each current over the nearer of two expectations: the trend's, and that of the sound devices of like size."""
    points = sweeps.points[rows].as_parallel_fingers()
    off_trend = _off_trend(points.w, points.l, np.log(sweeps.current[rows] / (points.w * points.m)))
    sound = np.flatnonzero(np.abs(off_trend) <= np.log(FACTOR))
    if len(sound) <= len(rows) / 2:
        return np.ones(len(rows))  # Without a majority that agrees, there is no telling which are wrong.
    distances = np.hypot(*(np.log(side[:, None] / side[sound]) for side in (points.w, points.l)))
    off_neighbours = off_trend - np.median(
        off_trend[sound[np.argsort(distances, kind="stable")[:, :_NEIGHBOURS]]], axis=1
    )
    return np.exp(np.where(np.abs(off_trend) < np.abs(off_neighbours), off_trend, off_neighbours))


def _off_trend(w: np.ndarray, l: np.ndarray, density: np.ndarray) -> np.ndarray:
    """About a current per width that falls as 1 / (L + L0), and may change somewhat at the narrow end."""

    def residuals(x: np.ndarray) -> np.ndarray:
        level, saturation, narrow = x
        return np.append(density - level + np.log(l + l.min() * np.exp(saturation)) - narrow * w.min() / w, narrow / 2)

    starts = ([np.median(density + np.log(l + l.min() * np.exp(each))), each, 0.0] for each in (-2.0, 0.0, 1.5))
    bounds = ([-np.inf, -6, -0.7], [np.inf, 3, 0.7])
    fits = (
        optimize.least_squares(residuals, start, bounds=bounds, loss="cauchy", f_scale=_SCATTER) for start in starts
    )
    return residuals(min(fits, key=lambda fit: fit.cost).x)[:-1]
