"""Gaussian process regression for noisy runs that come in blocks.

Optuna's own needs PyTorch, and neither it nor scikit-learn's knows blocks. The kernel is Matérn 5/2
with a length for each axis. The runs of a block share an offset, which takes up the instance's and
the seed's part in their results.
"""

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular
from scipy.linalg.lapack import dpotri
from scipy.optimize import minimize

# Log-normal priors, for unit axes and results of unit variance: the median, and the spread of the
# logarithm. The variances are those of the signal, the noise and the blocks' offsets.
_LENGTH, _LENGTH_SPREAD = 0.8, 0.7
_VARIANCES, _VARIANCE_SPREADS = (1.0, 0.5, 0.1), (0.7, 1.0, 1.0)
_FURTHEST = 4.0
_STEPS = 12


class Process:
    def __init__(self, axes: int) -> None:
        self._prior = np.log([*[_LENGTH] * axes, *_VARIANCES])
        self._spreads = np.array([*[_LENGTH_SPREAD] * axes, *_VARIANCE_SPREADS])
        self._logs = self._prior

    def fit(self, points: np.ndarray, values: np.ndarray, blocks: np.ndarray) -> None:
        """Move the lengths and variances towards their most probable values."""
        together = blocks[:, None] == blocks

        def surprise(logs: np.ndarray) -> tuple[float, np.ndarray]:
            scaled, (signal, noise, offset) = points / np.exp(logs[:-3]), np.exp(logs[-3:])
            likeness, slope = _matern(scaled, scaled)
            factor = _factorise(signal * likeness + offset * together, noise)
            weights = cho_solve((factor, True), values)
            lower = dpotri(factor, lower=1)[0]
            pull = lower + np.tril(lower, -1).T - np.outer(weights, weights)
            along = signal * pull * slope
            away = (logs - self._prior) / self._spreads
            gradient = [
                *(along.sum(axis=1) @ scaled**2 - (along @ scaled * scaled).sum(axis=0)),
                signal * (pull * likeness).sum() / 2,
                noise * pull.trace() / 2,
                offset * (pull * together).sum() / 2,
            ]
            loss = (values @ weights + away @ away) / 2 + np.log(factor.diagonal()).sum()
            return loss, gradient + away / self._spreads

        bounds = [(log - _FURTHEST, log + _FURTHEST) for log in self._prior]
        options = {"maxiter": _STEPS, "maxfun": _STEPS}
        found = minimize(surprise, self._logs, jac=True, bounds=bounds, options=options)
        # Rounded, so that the last bits of one processor's arithmetic do not steer a tuning.
        self._logs = found.x.round(2)

    def observe(self, points: np.ndarray, values: np.ndarray, blocks: np.ndarray) -> None:
        """Take these as all that is known."""
        self._lengths = np.exp(self._logs[:-3])
        self._signal, noise, offset = np.exp(self._logs[-3:])
        self._seen = points / self._lengths
        shared = self._signal * _matern(self._seen, self._seen)[0]
        self._factor = _factorise(shared + offset * (blocks[:, None] == blocks), noise)
        self._weights = cho_solve((self._factor, True), values, check_finite=False)

    def estimate(self, points: np.ndarray) -> np.ndarray:
        return self._covariance(points / self._lengths, self._seen) @ self._weights

    def draw(self, points: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Rows of values at the points, each as it might be, given what was observed."""
        scaled = points / self._lengths
        cross = self._covariance(scaled, self._seen)
        known = solve_triangular(self._factor, cross.T, lower=True, check_finite=False)
        doubt = self._covariance(scaled, scaled) - known.T @ known
        root = cholesky(doubt + 1e-6 * np.eye(len(points)), check_finite=False)
        return cross @ self._weights + rng.standard_normal((count, len(points))) @ root

    def _covariance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._signal * _matern(first, second)[0] + 1


def _factorise(covariance: np.ndarray, noise: float) -> np.ndarray:
    """The added one lets the overall level be anything."""
    covariance += 1
    covariance[np.diag_indices_from(covariance)] += noise
    return cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)


def _matern(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The kernel, and minus twice its derivative by the squared distance."""
    squares = (first**2).sum(axis=1)[:, None] + (second**2).sum(axis=1) - 2 * first @ second.T
    distance = np.sqrt(5 * squares.clip(min=0))
    decay = np.exp(-distance)
    linear = (1 + distance) * decay
    return linear + distance**2 / 3 * decay, 5 / 3 * linear
