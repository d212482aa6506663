"""The five corners and the Monte Carlo sigmas, from electrical targets, stated skews or measured dies."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from harness.corners.process import Process
from harness.corners.spec import TABLES
from harness.errors import InputError, SimulationError
from harness.quality.skews import FASTER

# How fast each corner makes the n-channel and the p-channel device.
CORNERS = {"tt": (0, 0), "ff": (1, 1), "ss": (-1, -1), "fs": (1, -1), "sf": (-1, 1)}
SIGMAS_TO_CORNER = 3
# A target counts as reached within these: volts of threshold, and a fraction of Idsat.
_REACHED = np.array([2e-4, 5e-4])
# In ordinary spreads. Beyond this a skew is no longer the same process.
_FARTHEST = 8.0


@dataclass(frozen=True)
class Spread:
    moves: Mapping[str, np.ndarray]
    """For each corner."""
    sigmas: np.ndarray
    targets: np.ndarray | None
    """A row for each polarity: the shifts of Vth and Idsat from typical to corner that were asked for."""


def speed(corner: str, polarity: int) -> int:
    return CORNERS[corner][polarity < 0]


def from_skews(process: Process) -> Spread:
    spec = process.spec
    if missing := {name for name, value in spec.shared_skews.items() if value} - {
        each.skew for each in process.variables
    }:
        raise InputError(f"skews: a card of this family has no offset for '{min(missing)}'. Remove that skew.")
    stated = np.array(
        [
            (spec.devices[each.polarity].skews if each.polarity else spec.shared_skews).get(each.skew, 0.0)
            for each in process.variables
        ]
    )
    moves = {}
    for corner in CORNERS:
        # What both devices share cannot make one fast and the other slow, so there it stays typical.
        together = np.mean([speed(corner, polarity) for polarity in process.cards])
        moves[corner] = stated * [
            FASTER[each.skew] * (speed(corner, each.polarity) if each.polarity else together)
            for each in process.variables
        ]
    return Spread(moves, stated / SIGMAS_TO_CORNER, None)


def from_targets(process: Process, targets: np.ndarray, covariance: np.ndarray | None = None) -> Spread:
    """`covariance` is of the flattened shifts, with nan where unknown; without it, only the targets' variances
    count."""
    moves = {
        corner: _smallest_move(
            process,
            corner,
            targets * [[-speed(corner, polarity), speed(corner, polarity)] for polarity in process.cards],
        )
        for corner in CORNERS
    }
    if covariance is None:
        covariance = np.where(np.eye(targets.size), np.diag((targets.ravel() / SIGMAS_TO_CORNER) ** 2), np.nan)
    return Spread(moves, _propagate_backward(process, covariance), targets)


def _smallest_move(process: Process, corner: str, wanted: np.ndarray) -> np.ndarray:
    count = len(process.variables)
    if not wanted.any():
        return np.zeros(count)

    def residuals(z: np.ndarray) -> np.ndarray:
        try:
            misses = ((process.shifts(z * process.scales) - wanted) / _REACHED).ravel()
        except SimulationError:
            misses = np.full(wanted.size, np.nan)
        # So light a pull that it only chooses among the moves that hit.
        return np.concatenate([np.nan_to_num(misses, nan=1e6), z])

    # SciPy's steps are relative, so the variables are kept away from zero.
    offset = 2 * _FARTHEST
    found = optimize.least_squares(
        lambda y: residuals(y - offset),
        np.full(count, offset),
        bounds=(_FARTHEST, 3 * _FARTHEST),
        diff_step=1e-3,
        x_scale=1.0,
        max_nfev=40,
    )
    move = (found.x - offset) * process.scales
    if np.abs(found.fun[: wanted.size]).max() > 1:
        reached = wanted + found.fun[: wanted.size].reshape(wanted.shape) * _REACHED
        how_near = "; ".join(
            f"{TABLES[polarity]} reached {1e3 * got[0]:+.1f} mV and {got[1]:+.1%} of the wanted "
            f"{1e3 * asked[0]:+.1f} mV and {asked[1]:+.1%}"
            for polarity, got, asked in zip(process.cards, reached, wanted, strict=True)
        )
        place = next(iter(process.spec.devices.values())).place
        raise InputError(f"{place}: no physical move reaches corner {corner}: {how_near}. Ask for a smaller spread.")
    return move


def _propagate_backward(process: Process, covariance: np.ndarray) -> np.ndarray:
    """Backward propagation of variance (McAndrew): the independent physical sigmas that give this covariance.

    There are more unknowns than equations, so of the solutions it takes the one nearest to the ordinary proportions.
    """
    sigma, slopes = np.sqrt(np.diag(covariance)), process.sensitivities
    if not sigma.any():
        return np.zeros(len(process.variables))
    unit = np.maximum(sigma, 1e-2 * sigma.max())
    first, second = np.nonzero(np.triu(np.isfinite(covariance)))
    # The variances are what users specify and check; correlations are noisy, and only guide.
    weights = np.where(first == second, 1.0, 0.1) / (unit[first] * unit[second])
    equations, values = slopes[first] * slopes[second] * weights[:, None], covariance[first, second] * weights
    ordinary = np.mean(sigma**2 / (slopes**2).sum(axis=1))
    pull = 3e-3 / ordinary * np.eye(slopes.shape[1])
    variances, _ = optimize.nnls(np.vstack([equations, pull]), np.concatenate([values, ordinary * np.diag(pull)]))
    return np.sqrt(variances) * process.scales
