"""The Bayesian signed-rank test (Benavoli, Corani, Demšar and Zaffalon, "Time for a Change: a
Tutorial for Comparing Multiple Classifiers Through Bayesian Analysis")."""

from functools import lru_cache

import numpy as np

# The paper's prior: half an instance on which the two are equal.
_PRIOR_STRENGTH = 0.5
_MOST_DRAWS, _FEWEST_DRAWS, _CELLS = 20_000, 2000, 1_000_000


def signed_rank_chances(differences: np.ndarray, margin: float) -> tuple[float, float, float]:
    """Estimate the chances that the differences lie mostly below, within and above the margin.

    baycomp does this in a time that grows with the square of the instances, and draws unseeded.
    """
    # Drawn for one orientation only, so that to swap the entries swaps the chances exactly.
    if np.sort(differences).tolist() > np.sort(-differences).tolist():
        return signed_rank_chances(-differences, margin)[::-1]
    values = np.sort(np.append(differences, 0.0))
    weights, prior = _gamma_draws(len(differences))
    weights = np.insert(weights, np.searchsorted(values, 0.0), prior, axis=0)
    below = np.vstack([np.zeros_like(prior), weights.cumsum(axis=0)])
    total, reach = below[-1], 2 * margin * (1 + 1e-9)
    # The weight of the pairs of instances whose mean difference is beyond the margin.
    lower = (weights * below[np.searchsorted(values, -reach - values, "left")]).sum(axis=0)
    upper = (weights * (total - below[np.searchsorted(values, reach - values, "right")])).sum(
        axis=0
    )
    likeliest = np.argmax([lower, total**2 - lower - upper, upper], axis=0)
    first, second, third = (np.bincount(likeliest, minlength=3) / len(likeliest)).tolist()
    return first, second, third


@lru_cache(maxsize=1)
def _gamma_draws(instances: int) -> tuple[np.ndarray, np.ndarray]:
    """Draw Dirichlet weights that are not normalised: a row for each instance, and the prior's."""
    rng = np.random.default_rng(0)
    draws = int(np.clip(_CELLS // (instances + 1), _FEWEST_DRAWS, _MOST_DRAWS))
    return rng.standard_exponential((instances, draws)), rng.gamma(_PRIOR_STRENGTH, size=draws)
