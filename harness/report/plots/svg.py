"""Plain line plots as SVG.

A report has six plots for each device and temperature. matplotlib spends a tenth of a second on each, mostly on its
ticks, which would make the report cost more than the fit. These take a millisecond, and stay sharp when zoomed.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import EngFormatter, MaxNLocator

# The frame of the data, in tenths of a pixel, so that whole numbers are fine enough.
WIDTH, HEIGHT = 3300, 2300


@dataclass(frozen=True)
class Series:
    """Curves of one colour, as pairs of x and y. nan leaves a gap."""

    colour: str
    name: str
    dots: Sequence[tuple[np.ndarray, np.ndarray]]
    lines: Sequence[tuple[np.ndarray, np.ndarray]]


def plot(series: Sequence[Series], log_y: bool = False) -> dict[str, Any]:
    """What the macro in templates/plot.html.j2 draws. The axes span the dots, so a poor model cannot squeeze them."""

    def scaled(curves: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        joined = np.concatenate(
            [np.empty((0, 2)), *(np.vstack([np.column_stack(curve), [np.nan, np.nan]]) for curve in curves)]
        )
        if log_y:
            with np.errstate(all="ignore"):
                joined[:, 1] = np.log10(joined[:, 1])
        return joined

    dots = [scaled(each.dots) for each in series]
    lines = [scaled(each.lines) for each in series]
    low, span = _axis_ranges(np.concatenate(dots))

    def pixels(points: np.ndarray) -> np.ndarray:
        # Points far outside the frame are drawn nearer, which keeps their numbers short.
        return np.clip((points - low) / span, -3, 4) * [WIDTH, -HEIGHT] + [0, HEIGHT]

    def ticks(axis: int) -> list[float]:
        values = MaxNLocator(6, steps=[1, 2, 5, 10], integer=log_y and axis == 1).tick_values(
            low[axis], low[axis] + span[axis]
        )
        return [float(value) for value in values if 0 <= value - low[axis] <= span[axis]]

    engineering = EngFormatter()
    return {
        "width": WIDTH,
        "height": HEIGHT,
        "x_ticks": [(round(pixels(np.array([x, low[1]]))[0]), f"{round(x, 9) + 0:g}") for x in ticks(0)],
        "y_ticks": [
            (round(pixels(np.array([low[0], y]))[1]), engineering(float(f"{10**y if log_y else y:.3g}")))
            for y in ticks(1)
        ],
        "series": [
            {
                "colour": each.colour,
                "name": each.name,
                "dots": _path(pixels(marks), joined=False),
                "lines": _path(pixels(line), joined=True),
            }
            for each, marks, line in zip(series, dots, lines, strict=True)
        ],
    }


def _axis_ranges(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower ends and the lengths of the x and y axes that hold these points, with margins."""
    finite = points[np.isfinite(points).all(axis=1)]
    if not len(finite):
        finite = np.array([[0.0, 0.0], [1.0, 1.0]])
    # Constant data still needs an axis of some length.
    span = np.maximum(np.ptp(finite, axis=0), 1e-3 * np.abs(finite).max(axis=0) + 1e-30)
    return finite.min(axis=0) - span * [0.03, 0.05], span * [1.06, 1.15]


def _path(points: np.ndarray, joined: bool) -> str:
    """In relative steps, which are short. A dot is a line of no length with round ends."""
    known = np.isfinite(points).all(axis=1)
    previous_is_known = np.append(False, known)[:-1]
    follows = previous_is_known[known] & joined
    steps = np.diff(points[known].round().astype(int), axis=0, prepend=0).tolist()
    end = "" if joined else "h0"
    return "".join(
        f"{'l' if draws else 'm'}{dx} {dy}{end}" for (dx, dy), draws in zip(steps, follows.tolist(), strict=True)
    )
