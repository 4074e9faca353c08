"""SMAC3 at its defaults, in a Python of its own. It talks as irace.R does.

Arguments: instances, runs, seed. The parameters are in parameters.json.
"""

import json
import sys
from pathlib import Path

import ConfigSpace as cs
import numpy as np
from smac import AlgorithmConfigurationFacade, Scenario
from smac.intensifier.intensifier import Intensifier
from smac.main.config_selector import ConfigSelector
from smac.main.smbo import SMBO
from smac.model.random_forest.random_forest import EPMRandomForest


def hasten():
    """Take out the bookkeeping that costs SMAC3 2.4 minutes a tuning. Its choices stay the same."""
    next_trials = Intensifier._get_next_trials

    def trials_among(self, config, *, from_keys=None, **options):
        keys = self.get_instance_seed_keys_of_interest()
        if from_keys is not None:
            wanted = {key.get_instance_seed_key() for key in from_keys}
            keys = [key for key in keys if key in wanted]
        self.get_instance_seed_keys_of_interest = lambda: list(keys)
        try:
            return next_trials(self, config, **options)
        finally:
            del self.get_instance_seed_keys_of_interest

    def predict_together(self, points, features, log_y):
        rows = np.hstack([points.repeat(len(features), 0), np.tile(features, (len(points), 1))])
        rows = rows.astype(np.float32)
        values = np.array([tree.tree_.predict(rows) for tree in self.estimators_])
        return (values.reshape(len(values), len(points), -1) / len(features)).cumsum(2)[..., -1].T

    def best_together(self, points):
        means = self._model.predict_marginalized(points)[0][:, 0]
        return points[means.argmin()], means.min()

    Intensifier._get_next_trials = trials_among
    EPMRandomForest.predict_marginalized_over_instances_batch = predict_together
    ConfigSelector._get_x_best = best_together
    SMBO.save = lambda self: None


def read_space(parameters):
    space = cs.ConfigurationSpace()
    for p in parameters:
        if "choices" in p:
            space.add(cs.Categorical(p["name"], list(range(p["choices"])), default=p["default"]))
        else:
            kind = cs.Integer if p["integer"] else cs.Float
            space.add(kind(p["name"], (p["low"], p["high"]), default=p["default"], log=p["log"]))
    for p in parameters:
        rules = [cs.InCondition(space[p["name"]], space[n], v) for n, v in p["when"].items()]
        if rules:
            space.add(cs.AndConjunction(*rules) if len(rules) > 1 else rules[0])
    return space


if __name__ == "__main__":
    instances, runs, seed = map(int, sys.argv[1:])
    declared = json.loads(Path("parameters.json").read_text())

    def say(mark, configuration):
        values = dict(configuration)
        print(mark, *(values.get(p["name"], "NA") for p in declared), flush=True)

    def run(config, instance, seed):
        say(f"RUN {instance} {seed}", config)
        return float(input())

    names = [str(number + 1) for number in range(instances)]
    scenario = Scenario(
        read_space(declared),
        instances=names,
        instance_features={name: [float(name)] for name in names},
        n_trials=runs,
        seed=seed,
    )
    hasten()
    model = AlgorithmConfigurationFacade.get_model(scenario)
    model._rf_opts["max_leaf_nodes"] = runs  # each tree would set aside room for a million
    facade = AlgorithmConfigurationFacade(scenario, run, model=model, logging_level=False)
    say("BEST", facade.optimize())
