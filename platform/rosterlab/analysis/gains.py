"""What tuning gained over the defaults, in per cent, so that every instance counts alike."""

from typing import NamedTuple

import numpy as np

from rosterlab.analysis.criteria import Criteria
from rosterlab.analysis.exact import sign_flip_p
from rosterlab.analysis.scores import Scores, count_of
from rosterlab.analysis.significance import estimate, least_p, paired_t

# Sizes are rounded up to about this many steps in all. The test is exact for any rounding.
_STEPS = 100_000


class Gain(NamedTuple):
    """The mean relative difference in favour of the tuned entry, with its interval and p-value."""

    mean: float
    low: float | None
    high: float | None
    p: float
    wins: int
    losses: int
    instances: int


def gain(scores: Scores, tuned: str, default: str, alpha: float) -> Gain:
    gains = scores.relative(scores.entries.index(default), scores.entries.index(tuned))
    sizes = np.ceil(np.abs(gains) * _STEPS / (np.abs(gains).sum() or 1))
    # Alone, the t-test would find too much on few instances, or where most of them tie.
    p = max(paired_t(gains), sign_flip_p((np.sign(gains) * sizes).astype(int)) or 0)
    return Gain(*estimate(gains, alpha), p, (gains > 0).sum(), (gains < 0).sum(), len(gains))


def gain_verdict(tuning_gain: Gain, tuned: str, default: str, criteria: Criteria) -> str:
    finding = "no difference shown"
    if tuning_gain.p < criteria.alpha:
        finding = "tuning helped" if tuning_gain.mean > 0 else "tuning did harm"
    facts = [criteria.p_text(tuning_gain.p)]
    if tuning_gain.low is not None and tuning_gain.high is not None:
        ends = f"{_per_cent(tuning_gain.low)} to {_per_cent(tuning_gain.high)}"
        facts.insert(0, f"{criteria.confidence} interval {ends}")
    differing = tuning_gain.wins + tuning_gain.losses
    verdict = (
        f"{tuned} against {default}: {finding}. The mean gain is {_per_cent(tuning_gain.mean)} "
        f"({'; '.join(facts)}); it wins on {tuning_gain.wins} of "
        f"{count_of(tuning_gain.instances, 'instance')} and loses on {tuning_gain.losses}."
    )
    if differing > 0 and least_p(differing) >= criteria.alpha:
        verdict += " Too few instances differ for any gain to be significant."
    return verdict


def _per_cent(value: float) -> str:
    return f"{value + 0:.1f}%" if abs(value) >= 1 else f"{value + 0:.2g}%"
