"""The grid of a look-up table: what suits a card's range, and checks of what the user gives instead.

Readers of the tables interpolate linearly. docs/methods/sizing-tables.md gives the error of that at the default steps.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from harness._util.summaries import some
from harness._util.units import micrometres
from harness.cards.card import Card
from harness.cards.instantiate import resolve
from harness.cards.metadata import Span, ValidRange
from harness.errors import InputError, SimulationError
from harness.gmid.interpolate import is_smooth
from harness.gmid.tables import Grid

_USUAL_WIDTH = 10e-6
# fT falls as 1/L², so its error is 3/4 of the square of the relative step.
_LENGTH_RATIO = 1.1
_LONGEST_OVER_SHORTEST = 20
# Up to this many times the card's shortest length, the threshold moves fast, so steps are halved.
_ROLL_OFF = 2
# Below threshold the current is exponential, with a scale of 35 mV or so whatever the supply.
_FINE_GATE_STEP = 0.01
_SLOW_GATE_STEP = 0.02
_NEAR_THRESHOLD = 0.1
_AROUND_THRESHOLD = 0.3
_STEPS_IN_SUPPLY = 30
# A step of length or body bias is divided until it shifts the threshold by about one gate step.
_THRESHOLD_STEP = 0.018
# Dividing a step does not reduce a jump at a bin edge, so each is divided at most this far.
_MOST_DIVISIONS = 5
_MOST_LENGTHS = 64
_MOST_BODIES = 40
# The gain bends most where saturation sets in, and then in proportion to Vds.
_FINE_DRAIN_STEP = 0.05
_RELATIVE_DRAIN_STEP = 0.14
_DRAIN_STEPS = 18
# The body effect weakens as the bias grows.
_FINE_BODY_STEP = 0.1
_FINE_BODY_BIAS = 1.0
_BODY_STEPS = 12
# With 17 quantities, about 0.7 GB. The file's format holds 2 GB.
MOST_POINTS = 10_000_000
_HIGHEST_VOLTS = 1e4


def usual_width(valid_range: ValidRange) -> float:
    return float(np.clip(_USUAL_WIDTH, *valid_range.w))


def usual_lengths(span: Span, whole: bool) -> np.ndarray:
    """Lengths in nearly equal ratios. Unless `whole`, there are more short ones and no very long ones."""
    low, high = span
    high = high if whole else min(high, _LONGEST_OVER_SHORTEST * low)
    if high == low:
        high = low * _LENGTH_RATIO
    count = int(np.ceil(np.log(high / low) / np.log(_LENGTH_RATIO) - 1e-9)) + 1
    halves = np.geomspace(low, high, 2 * max(count, 2) - 1)[1:-1]
    kept = [each for index, each in enumerate(halves) if index % 2 or (not whole and each < _ROLL_OFF * low)]
    inner = [float(f"{each:.3g}") for each in kept]
    return np.unique([low, *inner, high])


def usual_gates(vdd: float, thresholds: np.ndarray, finest: float = _FINE_GATE_STEP) -> np.ndarray:
    """Gate voltages, finest around the thresholds. They start below zero if the transistor is not off there."""
    margins = np.array([_AROUND_THRESHOLD, _NEAR_THRESHOLD])
    start, low = np.floor((thresholds.min() - margins) * 20) / 20
    coarse_from, high = np.ceil((thresholds.max() + margins) * 20) / 20
    edges = np.minimum([min(start, 0.0), low, high, coarse_from, vdd], vdd)
    medium = 2 * _FINE_GATE_STEP
    steps = (medium, finest, medium, max(_round_step(vdd / _STEPS_IN_SUPPLY), medium))
    return np.unique(np.concatenate([_steps(*span, step) for span, step in zip(pairwise(edges), steps, strict=True)]))


def usual_drains(highest: float) -> np.ndarray:
    widest = _round_step(highest / _DRAIN_STEPS)
    finest = max(min(_FINE_DRAIN_STEP, widest / 2), widest / 10)
    volts = [0.0]
    while True:
        step = min(finest * max(round(_RELATIVE_DRAIN_STEP * volts[-1] / finest), 1), widest)
        if volts[-1] + 1.4 * step > highest:
            return np.round([*volts, highest], 9)
        volts.append(volts[-1] + step)


def usual_bodies(valid_range: ValidRange, body_contact: bool) -> np.ndarray:
    """Up to half the supply, as for the upper transistor of a cascode. A back gate has little effect."""
    highest = max(min(valid_range.vbb, valid_range.vdd / 2), _FINE_BODY_STEP)
    if not body_contact:
        return np.array([0.0, highest])
    coarse_from = min(highest, _FINE_BODY_BIAS)
    coarse = max(_round_step(highest / _BODY_STEPS), 2 * _FINE_BODY_STEP)
    return np.union1d(_steps(0.0, coarse_from, _FINE_BODY_STEP), _steps(coarse_from, highest, coarse))


def following(card: Card, grid: Grid, thresholds: np.ndarray, vdd: float, given: Collection[str]) -> Grid:
    """Refine the axes that were not `given` to follow the thresholds, which are indexed by L, Vsb and Vds."""
    if not is_smooth(card):
        # Every point will need analyses of its own, so there must be fewer.
        return grid if "vgs" in given else replace(grid, vgs=usual_gates(vdd, thresholds, _SLOW_GATE_STEP))
    if "vgs" not in given:
        grid = replace(grid, vgs=usual_gates(vdd, thresholds))
    if "lengths" not in given:
        added = [float(f"{each:.3g}") for each in _divided(grid.lengths, thresholds, _MOST_LENGTHS)]
        covered = [l for l in added if not _why_uncovered(card, grid.width, l, grid.temp)]
        grid = replace(grid, lengths=np.union1d(grid.lengths, covered))
    if "vsb" not in given:
        room = MOST_POINTS // (len(grid.lengths) * len(grid.vgs) * len(grid.vds))
        bodies = _divided(grid.vsb, np.moveaxis(thresholds, 1, 0), min(_MOST_BODIES, room))
        grid = replace(grid, vsb=np.union1d(grid.vsb, np.round(bodies, 3)))
    return grid


def _divided(axis: np.ndarray, thresholds: np.ndarray, most: int) -> list[float]:
    """Values to add to the axis so that no step shifts a threshold far, up to a total of `most` values."""
    moves = np.abs(np.diff(thresholds, axis=0)).max(axis=(1, 2))
    divisions = np.ones(len(moves), dtype=int)
    for _ in range(most - len(axis)):
        left = np.where(divisions < _MOST_DIVISIONS, moves / divisions, 0.0)
        if left.max() <= _THRESHOLD_STEP:
            break
        divisions[left.argmax()] += 1
    spans = zip(pairwise(axis), divisions, strict=True)
    return [each for (low, high), count in spans for each in np.linspace(low, high, count + 1)[1:-1]]


def given_axis(name: str, values: Sequence[float]) -> np.ndarray:
    """An axis that the user gave, checked, sorted and without repeats."""
    try:
        axis = np.unique(np.array([float(f"{each:.12g}") + 0.0 for each in values]))
    except (TypeError, ValueError):
        raise InputError(f"--{name}: give a list of numbers, not {values!r}.") from None
    if len(axis) < 2:
        raise InputError(f"--{name}: give two values or more, since the tables are interpolated along each axis.")
    if name == "lengths":
        for each in axis:
            check_size(name, each)
    elif not (np.abs(axis) < _HIGHEST_VOLTS).all():
        raise InputError(f"--{name}: give finite voltages, under {_HIGHEST_VOLTS:g} V.")
    elif axis[-1] <= 0 or (name == "vds" and axis[0] < 0):
        raise InputError(f"--{name}: give voltages with the signs of an n-channel transistor, for p-channel too.")
    return axis


def check_size(name: str, metres: float) -> None:
    if not 1e-9 <= metres < (1 if name == "width" else 5e-3):
        raise InputError(f"--{name}: {metres:g} is not a size in metres. Write it like 0.5u or 5e-7.")


def _why_uncovered(card: Card, w: float, l: float, temp: float) -> str | None:
    """Why the card has no model of this size, if so."""
    try:
        if card.sizing:
            resolve(card, {"w": w, "l": l}, temp)
        else:
            card.bin_of(np.array([w]), np.array([l]))
    except SimulationError as error:
        return str(error)
    return None


def covered_lengths(
    card: Card, w: float, lengths: np.ndarray, temp: float, given: bool
) -> tuple[np.ndarray, list[str]]:
    """The lengths that the card covers, and a note on the others. Lengths that were `given` must all be covered."""
    reasons = {l: reason for l in lengths if (reason := _why_uncovered(card, w, l, temp))}
    if reasons and (given or len(lengths) - len(reasons) < 2):
        raise InputError(f"{next(iter(reasons.values()))}. Give a --width and --lengths that the card covers.")
    note = f"The card has no model for L = {some([micrometres(each) for each in reasons])} um, so those are left out."
    return np.array([l for l in lengths if l not in reasons]), [note] if reasons else []


def _round_step(near: float) -> float:
    decade = 10 ** np.floor(np.log10(near))
    return float(min((each * decade for each in (1, 2, 2.5, 5, 10)), key=lambda step: abs(np.log(step / near))))


def _steps(start: float, stop: float, step: float) -> np.ndarray:
    """With both ends. The last step may be from a half to one and a half of the others."""
    count = max(round((stop - start) / step), 1)
    return np.unique(np.round([*(start + step * np.arange(count)), stop], 9)) + 0.0
