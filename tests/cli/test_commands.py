"""What holds for every command."""

from pathlib import Path

import pytest
import typer

import rosterlab
from rosterlab.cli.main import app

COMMANDS = typer.main.get_command(app).commands
MANUAL = (Path(__file__).parents[2] / "docs/commands.md").read_text()


@pytest.mark.parametrize("name", COMMANDS)
def test_it_is_in_the_manual_and_is_a_function_too(name):
    assert f"`{name}" in MANUAL
    assert name in (*rosterlab.__all__, "ui", "data")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_has_help(name):
    command = COMMANDS[name]
    for part in getattr(command, "commands", {name: command}).values():
        assert [option.name for option in part.params if not option.help] == []
