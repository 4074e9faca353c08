"""Arguments and options that several commands share."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

WorkspaceOption = Annotated[
    Path | None,
    typer.Option(
        "--workspace",
        metavar="DIR",
        help="The folder for datasets and results. By default ROSTERLAB_WORKSPACE, or else "
        "./rosterlab-workspace.",
    ),
]
StudyName = Annotated[str, typer.Argument(metavar="STUDY", help="A study's name or its file.")]
SomeStudy = Annotated[
    str | None,
    typer.Argument(metavar="[STUDY]", help="A study's name or its file. By default, all studies."),
]
InstanceName = Annotated[
    str, typer.Argument(metavar="INSTANCE", help="An instance, as dataset/instance or a file.")
]
Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="F",
        help="The output's format: table, csv, json, md, latex, xlsx or parquet. By default, the "
        "ending of --out decides.",
    ),
]
Out = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write to a file.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Set a parameter or setting. Can be repeated."
    ),
]
Censor = Annotated[
    float | None,
    typer.Option(metavar="X", help="Count each infeasible result as X, and not as last."),
]
Alpha = Annotated[float, typer.Option(metavar="LEVEL", help="The significance level.")]
PostHoc = Annotated[
    str,
    typer.Option(
        metavar="TEST", help="The test for each pair: wilcoxon, with Holm's correction, or nemenyi."
    ),
]
Margin = Annotated[
    str,
    typer.Option(
        metavar="X", help="Count results within X%, or X of their units, as practically equal."
    ),
]
Figures = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Also write each figure as SVG and PDF.")
]
TrackingUri = Annotated[
    str | None,
    typer.Option(
        metavar="URI",
        help="An MLflow server or database. By default MLFLOW_TRACKING_URI, or else the "
        "workspace's database.",
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="The most runs at once. By default, one for each core."),
]
RetryFailed = Annotated[
    bool, typer.Option("--retry-failed", help="Do failed and timed-out runs again.")
]
KeepOutput = Annotated[
    bool,
    typer.Option(
        "--keep-output", help="Store the output of runs that succeed too, for `rosterlab logs`."
    ),
]
Replace = Annotated[bool, typer.Option("--replace", help="Replace a dataset of this name.")]


def split_words(command: str, words: list[str]) -> tuple[str, dict[str, str]]:
    """Split a command's words into the study and the options that are left for its scenario."""
    from rosterlab.contract import InputError

    studies, options, rest = [], {}, words[::-1]
    while rest:
        name, equals, value = (word := rest.pop()).partition("=")
        if not word.startswith("-"):
            studies.append(word)
        elif equals:
            options[name] = value
        elif name in ("--check", "-c", "--quiet", "-q") and rest[-1:] not in (["0"], ["1"]):
            options[name] = "1"
        elif rest and (studies or rest[1:] or name in ("--scenario", "--scenario-file", "-s")):
            options[name] = rest.pop()
        else:
            raise InputError(
                f"`{command}` has no option {name}, or it lacks its value. See --help."
            )
    studies += [
        options.pop(name) for name in ("--scenario", "--scenario-file", "-s") if name in options
    ]
    if len(studies) != 1:
        raise InputError(
            f"`{command}` takes one study, but is given {', '.join(studies) or 'none'}."
        )
    return studies[0], options


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """Parse NAME=VALUE as in a study file, but a list needs no brackets and a word no quotes."""
    from rosterlab.contract import InputError

    values: dict[str, Any] = {}
    for setting in settings or ():
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f'--set takes NAME=VALUE, not "{setting}".')
        if name in values:
            raise InputError(f"--set gives {name} twice.")
        parts = [
            _value(part.strip()) for part in text.removeprefix("[").removesuffix("]").split(",")
        ]
        # A file's name may have a comma.
        is_list = len(parts) > 1 and not any(isinstance(part, str) for part in parts)
        values[name] = parts if is_list else _value(text)
    return values


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"x = {text.lower() if text.lower() in ('true', 'false') else text}")[
            "x"
        ]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text
