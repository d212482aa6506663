"""How much of the scatter of some values shrinks with area: a posterior over variance components.

The values are known effects, plus a smooth trend, plus noise of variance A²/2WL, plus noise that is the same at every
area, with perhaps a stray among them. The likelihood is the restricted one (REML), of what the known effects leave, so
it allows for the scatter that they and the trend absorb. Everything but A is summed out on a grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

# The grids, in units of `Usual`. Steps of 7 % in A resolve the narrowest posterior that the callers' data can give.
_COEFFICIENTS = np.geomspace(0.01, 30, 120)
_TRENDS = np.geomspace(0.01, 30, 12)
# The noise that is the same at every area, over the mismatch at the median area.
_FLAT_SHARES = np.geomspace(0.01, 100, 17)
# How often a transistor that passed screening is a stray all the same.
_STRAY_CHANCE = 0.01
_MOST_STRAYS = 3
_ONE_SIGMA = (0.1587, 0.5, 0.8413)
_UPPER = 0.95


@dataclass(frozen=True)
class Usual:
    """The scales of half-Cauchy priors, which are flat below their scale and allow many times more."""

    coefficient: float
    flat: float
    trend: float
    stray: float

    def sigma(self, area: float) -> float:
        """Of one transistor."""
        return float(np.hypot(self.coefficient / np.sqrt(2 * area), self.flat))


@dataclass(frozen=True)
class AreaLaw:
    coefficient: float
    """The posterior's median."""
    uncertainty: float
    """Half of its central 68 %."""
    upper: float
    """Its 95th percentile."""
    strays: tuple[int, ...]
    """The values that were set aside."""


def freedom(effects: np.ndarray) -> int:
    """How many values are left to show scatter, once a column of known effects each has been fitted."""
    return len(effects) - int(np.linalg.matrix_rank(effects))


def area_law(
    values: np.ndarray, areas: np.ndarray, effects: np.ndarray, trend: np.ndarray | None, usual: Usual
) -> AreaLaw:
    """`effects` has a column for each known effect, and `trend` is a covariance up to its scale."""
    strays: list[int] = []
    while True:
        # A stray gets an effect of its own, which takes it out.
        known = np.column_stack([effects, np.eye(len(values))[:, strays]])
        posterior, suspicion = _posterior(values, areas, linalg.null_space(known.T), trend, usual)
        # Either of a pair may be the stray, so it is their sum that decides.
        if suspicion.sum() < 0.9 or len(strays) == _MOST_STRAYS or freedom(known) < 3:
            break
        strays.append(int(suspicion.argmax()))
    below = np.cumsum(posterior) - posterior / 2
    low, middle, high, upper = usual.coefficient * np.interp([*_ONE_SIGMA, _UPPER], below, _COEFFICIENTS)
    return AreaLaw(float(middle), float(high - low) / 2, float(upper), tuple(strays))


def _posterior(
    values: np.ndarray, areas: np.ndarray, contrasts: np.ndarray, trend: np.ndarray | None, usual: Usual
) -> tuple[np.ndarray, np.ndarray]:
    """The probability of each coefficient on the grid, and that of each value being the stray."""
    mismatch = 1 / (2 * areas)
    trends = np.ones(1) if trend is None else _TRENDS
    smooth = contrasts.T @ (np.zeros((len(values),) * 2) if trend is None else trend) @ contrasts
    coefficients, amplitudes = usual.coefficient * _COEFFICIENTS[:, None, None], usual.trend * trends[:, None]
    informative = np.square(contrasts).sum(axis=1) > 1e-9
    by_coefficient, by_stray = [], []
    for flat in _FLAT_SHARES * np.sqrt(np.median(mismatch)):
        noise = contrasts.T * (mismatch + flat**2) @ contrasts
        # In these directions both covariances are diagonal, whatever their scales.
        strengths, directions = linalg.eigh(smooth, noise)
        directions = contrasts @ directions
        seen, variances = values @ directions, coefficients**2 + amplitudes**2 * np.maximum(strengths, 0)
        log_sound = -0.5 * ((seen**2 / variances + np.log(variances)).sum(axis=-1) + np.linalg.slogdet(noise)[1])
        log_sound += _log_prior(_COEFFICIENTS)[:, None] + _log_prior(trends)
        log_sound += _log_prior(flat * coefficients[..., 0] / usual.flat)
        odds = _log_stray_odds(seen, variances, directions[informative], usual.stray)
        joint = log_sound[..., None] + np.concatenate([np.zeros((*log_sound.shape, 1)), odds], axis=-1)
        weights = np.exp(joint - (top := joint.max()))
        with np.errstate(divide="ignore"):
            by_coefficient.append(top + np.log(weights.sum(axis=(1, 2))))
            by_stray.append(top + np.log(weights.sum(axis=(0, 1))))
    suspicion = np.zeros(len(values))
    suspicion[informative] = special.softmax(by_stray).sum(axis=0)[1:]
    return special.softmax(by_coefficient).sum(axis=0), suspicion


def _log_stray_odds(seen: np.ndarray, variances: np.ndarray, directions: np.ndarray, scale: float) -> np.ndarray:
    """For each value, from how far it misses what the others predict: a stray's miss is Cauchy, and not normal."""
    precision = (1 / variances) @ np.square(directions).T
    miss = (seen / variances) @ directions.T / precision
    as_sound = 0.5 * (np.log(precision / (2 * np.pi)) - precision * miss**2)
    return np.log(_STRAY_CHANCE * scale / np.pi / (scale**2 + miss**2)) - as_sound


def _log_prior(ratio: np.ndarray) -> np.ndarray:
    """Half-Cauchy, on a logarithmic grid."""
    return np.log(ratio / (1 + ratio**2))
