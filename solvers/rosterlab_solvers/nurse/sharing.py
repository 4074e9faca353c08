"""Who works days and who works nights.

Contracts have fewer nights than days, so with little spare cover only a few divisions of the ward
can work, and no chain of single moves leads from one to another.
"""

import math

from rosterlab_solvers.kernels.compile import Array, kernel
from rosterlab_solvers.kernels.rng import Rng, below, uniform
from rosterlab_solvers.nurse.prices import Priced
from rosterlab_solvers.nurse.roster import Roster, assign, release
from rosterlab_solvers.nurse.ward import PERIOD_COUNT

# For each nurse; and the weight of a missing shift, in units of the temperature.
_TRIES, _PULL = 500, 0.6


@kernel
def share_out(
    priced: Priced, roster: Roster, available: Array, heat: float, shake: int, rng: Rng
) -> None:
    """Move nurses between days and nights, until the week has enough of both in every grade."""
    options, changes, short = priced.options, 0, weekly_shortfall(roster)
    for _ in range(_TRIES * len(options.grade)):
        nurse = below(rng, len(options.grade))
        old, new = roster.choice[nurse], priced.leader[nurse, below(rng, available[nurse])]
        if new == priced.leader[nurse, old]:
            continue
        release(options, roster, nurse)
        assign(options, roster, nurse, new)
        after = weekly_shortfall(roster)
        dearer = priced.reduced[nurse, new] - priced.reduced[nurse, priced.leader[nurse, old]]
        if uniform(rng) < math.exp(_PULL * (short - after) - dearer / heat):
            short, changes = after, changes + 1
            if not short and changes >= shake:
                break
        else:
            release(options, roster, nurse)
            assign(options, roster, nurse, old)


@kernel
def weekly_shortfall(roster: Roster) -> int:
    short = 0
    for grade in range(len(roster.shortfall)):
        short += max(roster.shortfall[grade, PERIOD_COUNT], 0)
        short += max(roster.shortfall[grade, PERIOD_COUNT + 1], 0)
    return short
