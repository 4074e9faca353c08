"""How irace, AClib and SMAC call a solver's wrapper, and what they expect it to print."""

import json
import math
import re
import shlex
from collections.abc import Mapping, Sequence

from rosterlab.contract import InputError, suggest
from rosterlab.targets.reports import Report, ReportError, checked_amount, read_report

IRACE, ACLIB, SMAC = "irace", "aclib", "smac"
NO_LIMIT = 2**31 - 1
TEMPLATES = {
    IRACE: "{configurationID} {instanceID} {seed} {instance} {bound} {targetRunnerArgs}",
    ACLIB: "{cutoffOption} --instance {instance} --seed {seed} --config {targetRunnerArgs}",
    SMAC: f"{{instanceName}} {{instanceInfo}} {{cutoff}} {NO_LIMIT} {{seed}} {{targetRunnerArgs}}",
}
_FIELD = re.compile(r"(?<!\$)\{(\w+)\}")
_FIELDS = list(dict.fromkeys(_FIELD.findall(" ".join(TEMPLATES.values()))))
_RESULT = re.compile(r"Result (?:for \w+|of (?:this )?algorithm run)\s*:\s*(.*)", re.IGNORECASE)
_SOLVED = ("SUCCESS", "SAT", "UNSAT", "SATISFIABLE", "UNSATISFIABLE")


def check_template(template: str) -> None:
    for field in _FIELD.findall(template):
        if field not in _FIELDS:
            raise InputError(
                f"the runner's arguments have no field {{{field}}}. {suggest(field, _FIELDS)}"
            )
    try:
        shlex.split(template)
    except ValueError:
        raise InputError("in the runner's arguments, a quotation mark is never closed.") from None


def fill(command: Sequence[str], template: str, fields: Mapping[str, Sequence[str]]) -> list[str]:
    """Fill in the command's arguments. A shell is started only if the template needs one."""
    text = _FIELD.sub(lambda field: shlex.join(fields[field[1]]), template)
    if re.search(r"[|&;<>$`~]", template):
        return ["sh", "-c", f"{shlex.join(command)} {text}"]
    return [*command, *shlex.split(text)]


def read_numbers(out: str, err: str, *, cost: bool = True) -> Report:
    """Read irace's "cost" or "cost time". With no `cost`, read nothing or "time".

    irace takes both streams together. Other lines may come first here, if the last has the result.
    """
    if cost and (report := read_object(out)):
        return report
    last = out.strip().rpartition("\n")[2]
    numbers = next(filter(None, map(_numbers, (f"{out} {err}", out, last))), [])
    if not cost:
        return Report(None, _time(numbers[-1]) if numbers else None)
    if not numbers or math.isnan(numbers[0]) or numbers[0] == -math.inf:
        raise ReportError('did not end its output with "cost", "cost time" or a JSON object.')
    return Report(numbers[0], _time(numbers[1]) if numbers[1:] else None)


def _numbers(text: str) -> list[float]:
    words = text.split(maxsplit=2)
    try:
        return list(map(float, words)) if len(words) <= 2 else []
    except ValueError:
        return []


def _time(seconds: float) -> float:
    return checked_amount("time", seconds)


def read_object(out: str) -> Report | None:
    """Read the JSON object on the last line, if that is how the output ends."""
    last = out.strip().rpartition("\n")[2].strip()
    if not last.startswith("{"):
        return None
    try:
        return read_report(json.loads(last))
    except (ValueError, RecursionError) as error:
        raise ReportError(f"ended its output with a line that is not JSON: {error}.") from None


def read_result_line(out: str, err: str) -> Report:
    """Read SMAC's "status, runtime, run length, quality, seed", or AClib's JSON object."""
    lines = _RESULT.findall(out) or _RESULT.findall(err)
    if not lines and (report := read_object(out)):
        return report
    if not lines:
        raise ReportError('printed no line that starts with "Result of this algorithm run:".')
    line = next((line for line in reversed(lines) if line.startswith("{")), lines[-1])
    try:
        if line.startswith("{"):
            facts = json.JSONDecoder().raw_decode(line)[0]
            status, seconds, cost = (facts.get(key) for key in ("status", "runtime", "cost"))
        else:
            status, seconds, _, cost = [*map(str.strip, line.split(",")), None][:4]
        status = str(status).upper()
        if status == "ABORT":
            return Report(None, aborts=True)
        if status not in (*_SOLVED, "TIMEOUT"):
            raise ReportError(f"reported the status {status}.")
        cost, seconds = (None if v in (None, "", "None") else float(v) for v in (cost, seconds))
    except (ValueError, TypeError):
        raise ReportError(f"printed a result that cannot be read: {line[:200]}") from None
    cost = cost if cost is not None and cost > -math.inf else None
    return Report(cost, None if seconds in (None, -1) else _time(seconds or 0), status == "TIMEOUT")
