"""Work out what a column holds from its name."""

import re
from enum import Enum, auto
from functools import cache


class Kind(Enum):
    ENTRY = auto()
    #: A variant is part of an entry's name, where it distinguishes rows.
    VARIANT = auto()
    INSTANCE = auto()
    #: A collection is part of an instance's name, where it distinguishes rows.
    COLLECTION = auto()
    #: An index numbers the instances, the runs or just the rows.
    INDEX = auto()
    SEED = auto()
    MEASURE = auto()
    STATUS = auto()
    DESCRIPTOR = auto()
    #: A condition of a run rules out pooling where it varies.
    CONDITION = auto()
    METRIC = auto()
    PROGRESS = auto()
    BOOKKEEPING = auto()


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


#: These names of results are in order of preference.
RESULTS = _words("objective cost value score result fitness f obj makespan penalty")
TIMES = _words(
    "time runtime seconds secs sec ms cpu cputime cpuseconds walltime wallclock elapsed duration "
    "solvetime solvingtime runningtime executiontime elapsedtime totaltime par2 par10"
)
MAXIMISED = _words(
    "score accuracy acc auc auroc f1 precision recall r2 reward return profit utility fitness "
    "hypervolume hv coverage throughput bleu ndcg"
)
SPREADS = _words("sd std stdev stddev se sem var variance iqr ci")
AVERAGES = _words("mean avg average median")
BEST_KNOWN = _words("bestknown bks bkv opt optimum optimal")
SUCCESSES = _words(
    "feasible solved found success successful succeeded ok valid finished completed converged "
    "correct passed"
)
FAILURES = _words("infeasible unsolved timeout timedout failed failure crashed memout censored")
#: These flags say how a search ended, and not whether its result counts.
ENDINGS = (
    *BEST_KNOWN,
    *_words("timeout timedout timed converged finished completed censored proven proved"),
)
EXIT_CODES = _words("exit exitcode exitstatus returncode retcode rc")
WORK = _words("iterations iters evaluations evals")
#: In a longer name, these mark a figure that is derived from the entries' results, or a fact.
DERIVED = (
    *(*TIMES, *SPREADS, *BEST_KNOWN[:2]),
    *_words("gap improvement difference diff speedup ratio pvalue bound known optimum"),
)
_VOCABULARY = {
    Kind.ENTRY: _words(
        "entry algorithm solver method heuristic algo alg approach optimizer optimiser "
        "metaheuristic technique planner classifier learner model tool system agent strategy"
    ),
    Kind.VARIANT: _words(
        "settings setting configuration config variant params parameters options preset version"
    ),
    Kind.INSTANCE: _words(
        "instance problem dataset inst instances benchmark task case testcase graph function "
        "input file filename"
    ),
    Kind.COLLECTION: _words("domain family set suite class group category series scenario"),
    Kind.INDEX: ("", *_words("name id no nr number index idx row unnamed0 level0")),
    Kind.SEED: _words(
        "seed run repeat repetition rep replicate replication trial fold try attempt randomstate"
    ),
    Kind.MEASURE: (
        *(*RESULTS, *TIMES, *SPREADS, *AVERAGES),
        # F1 and R2 also name functions and instances.
        *filter(str.isalpha, MAXIMISED),
        *_words(
            "all best worst min max total sum rank gap rpd deviation loss error rmse mse mae "
            "quality tardiness cmax "
            "length distance memory iterations iters evaluations evals conflicts "
            "lb ub bound lowerbound upperbound"
        ),
    ),
    Kind.STATUS: (
        *_words("status state runstatus outcome termination"),
        *SUCCESSES,
        *FAILURES,
        *EXIT_CODES,
    ),
    Kind.DESCRIPTOR: (
        *BEST_KNOWN,
        *_words(
            "n m k size density dimension dimensions dim nodes vertices edges arcs rows cols "
            "columns nonzeros variables vars constraints clauses jobs machines tasks operations "
            "resources items bins capacity customers cities depots vehicles nurses employees "
            "staff drivers engineers days weeks shifts skills pieces trips horizon periods "
            "features samples classes attributes tightness year target optimalsolution "
            "bestsolution previousbest"
        ),
    ),
    Kind.CONDITION: _words("budget timelimit cutoff maxtime maxiter maxevals threads phase split"),
    Kind.METRIC: _words("metric measure variable indicator statistic criterion kpi"),
    Kind.PROGRESS: _words(
        "iteration iter step epoch generation gen evaluation eval fes checkpoint"
    ),
    Kind.BOOKKEEPING: _words(
        "host hostname date datetime timestamp start end starttime endtime datetimestart "
        "datetimecomplete runkey uuid pid worker log logfile message comment comments note notes "
        "solution violations node"
    ),
}
_KINDS = {word: kind for kind, words in _VOCABULARY.items() for word in words}
_PREFIXES = _words("final is was has metrics tags user attrs")
_SUFFIXES = _words("name id label no nr number index idx value val file path s sec ms code")
_COUNTS = re.compile(
    r"#\s*\w.*|\|\w+\||(n|nb|[Nn]um|[Nn]umber)[ _.].+|[Nn]o\.? of .+|n[A-Z][a-z].*|[zfZF]\*"
)
_SUMMARY = re.compile(
    r"^(#|(av|avg|average|median|mean|std|stdev|sd|total|sum|best|min|max|wins|rank|overall|all)"
    r"(\b|_))|mean$",
    re.IGNORECASE,
)
_RUN = re.compile(r"(run|seed|rep|repeat|repetition|trial|fold|r)[0-9]+")


def tokens(name: str) -> list[str]:
    """Split a name into words in lower case, without a unit in brackets."""
    plain = re.sub(r"\([^()]*\)$|\[[^\[\]]*\]$", "", name)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold())


@cache
def core(name: str) -> str:
    """Reduce a name to a known word, such as solver_name to solver, or else join all its words."""
    parts = tokens(name)
    whole = "".join(parts)
    while "".join(parts) not in _KINDS and len(parts) > 1:
        if parts[-1] in _SUFFIXES:
            parts.pop()
        elif parts[0] in _PREFIXES:
            del parts[0]
        else:
            break
    return "".join(parts) if "".join(parts) in _KINDS else whole


def kind_of(name: str) -> Kind | None:
    parts = tokens(name)
    if (kind := _KINDS.get(core(name))) and name[:1] != "|" and name[-1:] != "*":
        return kind
    if parts[:1] in (["params"], ["param"]) and parts[1:]:
        param_kind = _KINDS.get(core(" ".join(parts[1:])))
        return (
            param_kind if param_kind in (Kind.ENTRY, Kind.INSTANCE, Kind.SEED) else Kind.CONDITION
        )
    if parts[1:] and (parts[-1] in ("limit", "budget") or (parts[0] == "max" and parts[1] in WORK)):
        return Kind.CONDITION
    if _COUNTS.fullmatch(name) or (len(parts) > 1 and _describes(parts)):
        return Kind.DESCRIPTOR
    return (
        Kind.SEED if parts[:1] in (["random"], ["rng"], ["run"]) and parts[-1] == "seed" else None
    )


def _describes(parts: list[str]) -> bool:
    rest = _KINDS.get("".join(parts[1:]))
    of_instance = _KINDS.get(parts[0]) is Kind.INSTANCE and rest is Kind.DESCRIPTOR
    return of_instance or "".join(parts[:2]) == "bestknown" or parts[0] in ("bks", "optimum")


def preference(name: str) -> int:
    """Rank a name. Of two names of one kind, the lower rank is the likelier to be meant."""
    return list(_KINDS).index(core(name)) if core(name) in _KINDS else len(_KINDS)


def mentions(name: str, words: tuple[str, ...]) -> bool:
    return core(name) in words or not set(tokens(name)).isdisjoint(words)


def is_measure(name: str) -> bool:
    """Tell whether a name is a measure's. It may be a longer one, such as tour_length."""
    return kind_of(name) in (None, Kind.MEASURE) and mentions(name, _VOCABULARY[Kind.MEASURE])


def is_run(name: str) -> bool:
    return bool(_RUN.fullmatch("".join(tokens(name))))


def is_summary(name: str) -> bool:
    """Tell whether a name is a summary's, as Mean, Avg. rank and # solved are, but not Max Ones."""
    if not _SUMMARY.search(name) or not (parts := tokens(name)):
        return False
    if parts[0] in (*AVERAGES, *SPREADS, "av", "geomean") or parts[-1] in ("mean", "geomean"):
        # With a number, it is an instance's name, unless that is a range of them.
        return not re.search(r"[0-9]", re.sub(r"\(.*\)|[0-9]+ ?- ?[0-9]+", "", name))
    figures = (*_VOCABULARY[Kind.MEASURE], *SUCCESSES, "wins", "overall", "optimal")
    return all(part in figures for part in parts)
