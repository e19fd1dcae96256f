import pytest
import typer
from typer.testing import CliRunner

from distopt.cli import app


@pytest.mark.parametrize("command", ["", *typer.main.get_command(app).commands])
def test_each_command_has_its_help(command):
    done = CliRunner().invoke(app, [*command.split(), "--help"], catch_exceptions=False)
    assert done.exit_code == 0 and "Usage" in done.output


def test_a_missing_argument_is_named():
    done = CliRunner().invoke(app, ["run"], catch_exceptions=False)
    assert done.exit_code == 2 and "Missing argument" in done.output
