"""List every option of irace 3.5 and 4, by whether it is honoured, ignored or refused."""

from typing import Any, NamedTuple

TEXT, PATH, NUMBER, SWITCH, NAMES = "text", "path", "number", "switch", "names"


class Option(NamedTuple):
    flag: str | None
    kind: str
    default: Any = ""


HONOURED = {
    "execDir": Option("--exec-dir", PATH, "./"),
    "parameterFile": Option("--parameter-file", PATH, "./parameters.txt"),
    "forbiddenFile": Option("--forbidden-file", PATH),
    "configurationsFile": Option("--configurations-file", PATH),
    "onlyTest": Option("--only-test", PATH),
    "digits": Option("--digits", NUMBER, 4),
    "trainInstancesDir": Option("--train-instances-dir", PATH, "./Instances"),
    "trainInstancesFile": Option("--train-instances-file", PATH),
    "testInstancesDir": Option("--test-instances-dir", PATH),
    "testInstancesFile": Option("--test-instances-file", PATH),
    "instances": Option(None, NAMES, ()),
    "testInstances": Option(None, NAMES, ()),
    "sampleInstances": Option("--sample-instances", SWITCH, True),
    "targetRunner": Option("--target-runner", PATH, "./target-runner"),
    "targetRunnerLauncher": Option("--target-runner-launcher", PATH),
    "targetRunnerLauncherArgs": Option("--target-runner-args", TEXT),
    "targetCmdline": Option("--target-cmdline", TEXT),
    "targetRunnerRetries": Option("--target-runner-retries", NUMBER, 0),
    "targetRunnerTimeout": Option("--target-runner-timeout", NUMBER, 0),
    "targetEvaluator": Option("--target-evaluator", PATH),
    "aclib": Option("--aclib", SWITCH, False),
    "deterministic": Option("--deterministic", SWITCH, False),
    "maxExperiments": Option("--max-experiments", NUMBER, 0),
    "minExperiments": Option("--min-experiments", NUMBER, 0),
    "maxTime": Option("--max-time", NUMBER, 0),
    "minMeasurableTime": Option("--min-measurable-time", NUMBER, 0.01),
    "parallel": Option("--parallel", NUMBER, None),
    "seed": Option("--seed", NUMBER, 1),
    "testType": Option("--test-type", TEXT),
    "capping": Option("--capping", SWITCH, None),
    "elitist": Option("--elitist", SWITCH, True),
    "boundMax": Option("--bound-max", NUMBER, 0),
    "boundDigits": Option("--bound-digits", NUMBER, 0),
    "boundPar": Option("--bound-par", NUMBER, 1),
}
#: These options steer irace's own races, or its logs, and have flags like the others.
HARMLESS = {
    "scenarioFile": None,
    "logFile": "--log-file",
    "recoveryFile": "--recovery-file",
    "quiet": "--quiet",
    "debugLevel": "--debug-level",
    "testNbElites": "--test-num-elites",
    "testIterationElites": "--test-iteration-elites",
    "firstTest": "--first-test",
    "eachTest": "--each-test",
    "blockSize": "--block-size",
    "confidence": "--confidence",
    "nbIterations": "--iterations",
    "nbExperimentsPerIteration": "--experiments-per-iteration",
    "minNbSurvival": "--min-survival",
    "nbConfigurations": "--num-configurations",
    "mu": "--mu",
    "softRestart": "--soft-restart",
    "softRestartThreshold": "--soft-restart-threshold",
    "elitistNewInstances": "--elitist-new-instances",
    "elitistLimit": "--elitist-limit",
    "postselection": "--postselection",
    "budgetEstimation": "--budget-estimation",
    "cappingType": "--capping-type",
    "cappingAfterFirstTest": "--capping-after-first-test",
    "boundType": "--bound-type",
    "boundAsTimeout": "--bound-as-timeout",
    "loadBalancing": "--load-balancing",
    "mpi": "--mpi",
    "targetRunnerData": None,
}
_SUBMITS = "Let the runner start the solver itself, and spread the runs with `run --address`."
#: These options are refused unless they are empty or 0. Each text says what to do instead.
REFUSED = {
    "batchmode": _SUBMITS,
    "targetRunnerParallel": _SUBMITS,
    "repairConfiguration": "Let the runner repair its arguments, or forbid the configurations.",
    "forbiddenExps": "Put the expressions in a forbiddenFile.",
    "initConfigurations": "Put the configurations in a configurationsFile.",
    "parameters": "Put the parameters in a parameterFile.",
    # The rest are options of irace 1, whose runners had other arguments.
    "hookRun": "Use targetRunner, which gets the arguments of irace 2 and later.",
    "hookEvaluate": "Use targetEvaluator, which gets the arguments of irace 2 and later.",
    "instanceDir": "It is called trainInstancesDir since irace 2.",
    "instanceFile": "It is called trainInstancesFile since irace 2.",
    "candidatesFile": "It is called configurationsFile since irace 2.",
    "timeBudget": "Use maxTime.",
    "sgeCluster": _SUBMITS,
}
ONLY_IN_4 = {
    *("targetCmdline", "targetRunnerTimeout", "minExperiments", "blockSize"),
    "cappingAfterFirstTest",
}
FLAGS = (
    {option.flag: name for name, option in HONOURED.items() if option.flag}
    | {flag: name for name, flag in HARMLESS.items() if flag}
    | {"--batchmode": "batchmode", "-p": "parameterFile", "-l": "logFile"}
    | {"-e": "elitist", "-q": "quiet"}
)
