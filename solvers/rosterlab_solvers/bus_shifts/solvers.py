"""The family's solvers. Numba caches only plain kernels, so each search is wrapped in one."""

from typing import Any

from rosterlab_solvers.bus import anneal, ghcm
from rosterlab_solvers.bus.solvers import BusAnneal, BusGhcm
from rosterlab_solvers.bus_shifts import model
from rosterlab_solvers.bus_shifts.moves import MOVES
from rosterlab_solvers.kernels.compile import kernel
from rosterlab_solvers.kernels.progress import Progress
from rosterlab_solvers.kernels.rng import Rng

_anneal, _ghcm = anneal.anneal_with(MOVES), ghcm.ghcm_with(MOVES)


@kernel
def anneal_duties(layout: Any, state: Any, settings: Any, rng: Rng, progress: Progress) -> None:
    _anneal(layout, state, settings, rng, progress)


@kernel
def ghcm_duties(layout: Any, state: Any, settings: Any, rng: Rng, progress: Progress) -> None:
    _ghcm(layout, state, settings, rng, progress)


class DutiesAnneal(BusAnneal):
    """Simulated annealing on exchanges of duties. An iteration is a sweep of the roster."""

    space = anneal.parameters(start_temperature=0.5, end_temperature=0.08, penalty=2)
    rosters, banded, search = model, (model.E5,), staticmethod(anneal_duties)


class DutiesGhcm(BusGhcm):
    """A population of ejection chains (Nurmi, Kyngäs and Post). An iteration is a generation."""

    rosters, search = model, staticmethod(ghcm_duties)
