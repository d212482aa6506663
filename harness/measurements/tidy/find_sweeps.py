"""Finding the sweeps in bias points, which may be in order, shuffled, sorted by another column, or repeated."""

from dataclasses import replace

import numpy as np
import pandas as pd

from harness.core.instances import IDENTITY
from harness.measurements.tidy.table import VOLTAGES, Measurements

# Read-back voltages jitter by about this much around their set values.
JITTER_VOLTS = 5e-4
# With coarse steps, such as a bench supply's, they may jitter by this fraction of a step.
_JITTER_FRACTION = 0.01
# A device whose curves have this many points on average is already in sweep order.
_ORDERED_CURVE_LENGTH = 20
# Otherwise its rows are regrouped if that makes its curves this many times as long.
_MIN_LENGTH_GAIN = 1.5
_MIN_POINTS = 3


def number_curves(groups: np.ndarray, volts: np.ndarray) -> np.ndarray:
    """A curve number for each row. A curve is a run of rows of one group in which the voltages move one way.

    `volts` has a column per terminal.
    """
    steps = np.nan_to_num(np.diff(volts, axis=0))
    largest = np.abs(steps).max(axis=1, initial=0.0)[:, None]
    moving = (np.abs(steps) > np.maximum(JITTER_VOLTS, _JITTER_FRACTION * largest)) | (
        (np.abs(steps) == largest) & (largest > 0)
    )
    directions = ((np.sign(steps) * moving).astype(int) @ 3 ** np.arange(volts.shape[1])).tolist()
    same_group = (groups[1:] == groups[:-1]).tolist()
    # A single step in which several terminals move leads from one sweep to the next, and does not begin a curve.
    repeated = np.append(np.diff(directions) == 0, True)[: len(directions)]
    may_begin = ((moving.sum(axis=1) == 1) | repeated).tolist()
    numbers = [0]
    direction = None
    for step, continues, begins in zip(directions, same_group, may_begin, strict=True):
        if continues and step != 0 and (direction == step or (direction is None and begins)):
            numbers.append(numbers[-1])
            direction = step
        else:
            numbers.append(numbers[-1] + 1)
            direction = None
    return np.array(numbers)


def regrouped(data: Measurements) -> Measurements:
    """Sort the rows of each device that is not in sweep order into sweeps. The data must have its defaults."""
    table = data.table
    curve = table["curve"].to_numpy().copy()
    keys = [name for name in (*IDENTITY, "temp") if name in table]
    length = np.bincount(curve)[curve]
    volts = table[list(VOLTAGES)].to_numpy(float)
    current = table["id"].to_numpy(float)
    position = np.arange(len(table), dtype=float)
    moved = 0
    for rows in table.groupby(keys, dropna=False).indices.values():
        if length[rows].mean() >= _ORDERED_CURVE_LENGTH and np.median(length[rows]) >= _ORDERED_CURVE_LENGTH:
            continue
        numbers, along = _sweeps_among(volts[rows], current[rows])
        new_length = np.bincount(numbers)[numbers]
        if new_length.mean() > _MIN_LENGTH_GAIN * length[rows].mean() and new_length.max() >= _MIN_POINTS:
            curve[rows] = curve.max() + 1 + numbers
            position[rows] = along
            moved += len(rows)
    if not moved:
        return data
    order = np.lexsort([position, curve])
    table = table.assign(curve=curve).iloc[order].reset_index(drop=True)
    note = f"{moved} rows were not in the order of their sweeps, or were repeated, and are sorted into sweeps."
    return replace(data, table=table, origin=data.origin.iloc[order].reset_index(drop=True)).noting(note)


def _sweeps_among(volts: np.ndarray, current: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A curve number for each row, and its place along that curve. Neither depends on the order of the rows."""
    levels = np.column_stack([_levels(column) for column in volts.T])
    biases, first, bias = np.unique(levels, axis=0, return_index=True, return_inverse=True)
    bias = bias.ravel()
    lines, lengths, on_step = zip(*(_lines(biases, volts[first], swept) for swept in range(len(VOLTAGES))), strict=True)
    # Prefer long, evenly stepped lines. A line that other sweeps only cross has few points, at uneven steps.
    length = np.array(lengths)
    merit = np.where(length >= length.max(axis=0) / 3, length + len(current) * np.array(on_step), 0)
    ranked = np.argsort(-merit, axis=0, kind="stable")
    choices = np.maximum((merit > len(current)).sum(axis=0), 1)
    # A bias at which two sweeps cross was read by both, so its readings are shared out between them.
    copy = pd.Series(current).groupby(bias).rank(method="first").to_numpy(int) - 1
    swept = ranked[copy % choices[bias], bias]
    keys = np.column_stack([swept, np.array(lines)[swept, bias], copy // choices[bias]])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel(), volts[np.arange(len(current)), swept]


def _levels(volts: np.ndarray) -> np.ndarray:
    """Number the set voltages, so that readings which jitter around one set voltage get the same number."""
    order = np.argsort(volts)
    levels = np.empty(len(volts), dtype=int)
    levels[order] = np.concatenate([[0], np.cumsum(np.diff(volts[order]) > JITTER_VOLTS)])
    return levels


def _lines(biases: np.ndarray, volts: np.ndarray, swept: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each bias: the line through it on which only `swept` moves, its length, and whether it lies on a step."""
    line = np.unique(np.delete(biases, swept, axis=1), axis=0, return_inverse=True)[1].ravel()
    length = np.bincount(line)[line]
    on_step = np.zeros(len(line), dtype=bool)
    long = np.flatnonzero(length >= _MIN_POINTS)
    for members in pd.Series(long).groupby(line[long]).indices.values():
        x = volts[long[members], swept]
        steps = (x - x.min()) / np.median(np.diff(np.sort(x)))
        near = np.abs(steps - np.round(steps)) < 0.05
        # A sweep with uneven steps has no grid, so all of its points count.
        on_step[long[members]] = near | (near.mean() < 0.7)
    return line, length, on_step
