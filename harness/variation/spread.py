"""The five corners and the Monte Carlo sigmas, from electrical targets, stated skews or measured dies."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from harness.errors import InputError, SimulationError
from harness.quality.skews import FASTER
from harness.variation.process import Process
from harness.variation.spec import TABLES

# How fast each corner makes the n-channel and the p-channel device.
CORNERS = {"tt": (0, 0), "ff": (1, 1), "ss": (-1, -1), "fs": (1, -1), "sf": (-1, 1)}
SIGMAS_TO_CORNER = 3
# A target counts as reached within these: volts of threshold, and a fraction of Idsat.
_REACHED = np.array([2e-4, 5e-4])
# In typical spreads. A larger skew would be a different process.
_FARTHEST = 8.0
_CHORD_STEPS = 25


@dataclass(frozen=True)
class Spread:
    moves: Mapping[str, np.ndarray]
    """The physical skews of each corner."""
    sigmas: np.ndarray
    targets: np.ndarray | None
    """A row for each polarity: the shifts of Vth and Idsat from typical to corner that were asked for."""


def speed(corner: str, polarity: int) -> int:
    return CORNERS[corner][polarity < 0]


def from_skews(process: Process) -> Spread:
    spec = process.spec
    wanted = {name for name, value in spec.shared_skews.items() if value}
    missing = wanted - {each.skew for each in process.variables}
    if missing:
        raise InputError(f"skews: a card of this family has no offset for '{min(missing)}'. Remove that skew.")
    stated = np.array(
        [
            (spec.devices[each.polarity].skews if each.polarity else spec.shared_skews).get(each.skew, 0.0)
            for each in process.variables
        ]
    )
    moves = {}
    for corner in CORNERS:
        # A shared skew cannot make one device fast and the other slow, so it stays typical in fs and sf.
        together = np.mean([speed(corner, polarity) for polarity in process.cards])
        moves[corner] = stated * [
            FASTER[each.skew] * (speed(corner, each.polarity) if each.polarity else together)
            for each in process.variables
        ]
    return Spread(moves, stated / SIGMAS_TO_CORNER, None)


def from_targets(process: Process, targets: np.ndarray, covariance: np.ndarray | None = None) -> Spread:
    """The spread that meets electrical targets.

    `covariance` is that of the flattened shifts, with nan where unknown. Without it, only the targets' variances count.
    """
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
    """The smallest skews, measured in typical spreads, that give the wanted shifts of Vth and Idsat."""
    z = np.zeros(len(process.variables))
    slopes = process.sensitivities

    def shift_error(z: np.ndarray) -> np.ndarray:
        return np.nan_to_num((process.shifts(z * process.scales) - wanted).ravel(), nan=1e3)

    reached = np.resize(_REACHED, wanted.size)
    inverse = np.linalg.pinv(slopes)
    # The chord method, with the typical card's slopes, gives the smallest skews and nearly always converges.
    with suppress(SimulationError):
        for _ in range(_CHORD_STEPS):
            error = shift_error(z)
            if (np.abs(error) < reached / 4).all():
                return z * process.scales
            z = np.clip(z - inverse @ error, -_FARTHEST, _FARTHEST)

    # SciPy's steps are relative, so the variables are kept away from zero.
    offset = 2 * _FARTHEST

    def residuals(y: np.ndarray) -> np.ndarray:
        try:
            # The second term is so weak that it only chooses among the skews that meet the targets.
            return np.concatenate([shift_error(y - offset) / reached, 0.3 * (y - offset)])
        except SimulationError:
            return np.full(wanted.size + len(y), 1e7)

    settings = {"bounds": (_FARTHEST, 3 * _FARTHEST), "diff_step": 1e-3, "x_scale": 1.0, "ftol": 1e-3, "max_nfev": 25}
    found = optimize.least_squares(residuals, np.full(len(z), offset), **settings)
    if np.abs(found.fun[: wanted.size]).max() > 1:
        nearest = wanted + found.fun[: wanted.size].reshape(wanted.shape) * _REACHED
        how_near = "; ".join(
            f"{TABLES[polarity]} reached {1e3 * got[0]:+.1f} mV and {got[1]:+.1%} "
            f"of the wanted {1e3 * asked[0]:+.1f} mV and {asked[1]:+.1%}"
            for polarity, got, asked in zip(process.cards, nearest, wanted, strict=True)
        )
        place = next(iter(process.spec.devices.values())).place
        raise InputError(f"{place}: no physical skews reach corner {corner}: {how_near}. Ask for a smaller spread.")
    return (found.x - offset) * process.scales


def _propagate_backward(process: Process, covariance: np.ndarray) -> np.ndarray:
    """Backward propagation of variance (McAndrew): the independent physical sigmas that give this covariance.

    There are more unknowns than equations, so of the solutions it takes the one nearest to the typical proportions.
    """
    sigma = np.sqrt(np.diag(covariance))
    slopes = process.sensitivities
    if not sigma.any():
        return np.zeros(len(process.variables))
    unit = np.maximum(sigma, 1e-2 * sigma.max())
    first, second = np.nonzero(np.triu(np.isfinite(covariance)))
    # The variances are what users specify and check; correlations are noisy, and only guide.
    weights = np.where(first == second, 1.0, 0.1) / (unit[first] * unit[second])
    equations = slopes[first] * slopes[second] * weights[:, None]
    values = covariance[first, second] * weights
    typical = np.mean(sigma**2 / (slopes**2).sum(axis=1))

    def residuals(logs: np.ndarray) -> np.ndarray:
        return np.concatenate([equations @ (typical * np.exp(logs)) - values, 5e-3 * np.sinh(logs / 2)])

    logs = optimize.least_squares(residuals, np.zeros(slopes.shape[1]), bounds=(-20, 10)).x
    return np.sqrt(typical * np.exp(logs)) * process.scales
