"""Pictures of a study's best solution, stored so that a report needs no dataset later."""

import json
import logging
from typing import Any

import numpy as np
import pyarrow.compute as pc

from rosterlab.contract.picture import picture_data
from rosterlab.plugins.registry import find_family
from rosterlab.records.ledger import Ledger
from rosterlab.records.revision import BENCHMARK, Revision, join
from rosterlab.study.file.definition import Study

log = logging.getLogger(__name__)


def picture_best_run(study: Study, revision: Revision, ledger: Ledger) -> dict[str, Any]:
    """Describe the pictures of the best run on the benchmark's first instance."""
    instance, listing = study.test[0], revision.listing()
    listing = listing.filter(
        (pc.field("phase") == BENCHMARK) & (pc.field("instance") == instance.id)
    )
    runs = join(listing, ledger, ["objective", "feasible"]).filter(pc.field("objective").is_valid())
    if not len(runs):
        return {}
    best = runs.sort_by([("feasible", "descending"), ("objective", "ascending")])[:1].to_pylist()[0]
    solution = json.loads(ledger.by_id(np.array([best["id"]]), ["solution"])["solution"][0].as_py())
    try:
        family, problem = find_family(instance.family), instance.load()
        pictures, figures = (
            family.pictures(problem, solution),
            family.evaluate(problem, solution).figures,
        )
    except Exception as error:  # A family's fault in drawing must not cost a study its results.
        log.warning("The family could not draw the solution of %s: %r", instance.id, error)
        return {}
    facts = {name: best[name] for name in ("instance", "entry", "objective", "feasible")}
    return facts | {
        "figures": dict(figures),
        "pictures": [picture_data(picture) for picture in pictures],
    }
