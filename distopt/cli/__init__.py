"""The command line. A command is a function in a module of its own, and imports what it needs
when it runs, so that `--help` is quick."""

import sys
import warnings
from typing import Annotated

import typer

from distopt.cli import studies
from distopt.cli.check import check
from distopt.cli.compare import compare
from distopt.cli.confirm import confirm
from distopt.cli.discard import discard
from distopt.cli.export import export
from distopt.cli.report import report
from distopt.cli.run import run
from distopt.cli.suggest import suggest
from distopt.errors import DistoptError, DistoptWarning, InputError
from distopt.util.version import VERSION

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, name="distopt"
)
app.command()(check)
app.command()(run)
app.command()(confirm)
app.command()(studies.status)
app.command()(report)
app.command()(export)
app.command()(suggest)
app.command()(studies.stop)
app.command()(discard)
app.command()(studies.resize)
app.command("list")(studies.list_studies)
app.command()(compare)


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Optimize expensive simulators asynchronously on Ray."""
    if version:
        print(f"distopt {VERSION}")
        raise typer.Exit


def main() -> None:
    """Exits with 2 for a mistake in the input, and with 1 for any other error."""
    usual = warnings.formatwarning
    warnings.formatwarning = lambda message, category, *where, **more: (
        f"Warning: {message}\n"
        if issubclass(category, DistoptWarning)
        else usual(message, category, *where, **more)
    )
    try:
        app()
    except DistoptError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        warnings.formatwarning = usual
