"""`distopt export`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from distopt.cli.target import Address, Target, result_of
from distopt.errors import DistoptError, InputError
from distopt.util.files import replacing

_HELP = "A .csv or .parquet file. Default: CSV on standard output."
_HEADER = b"trial,point,"


def export(
    target: Target,
    file: Annotated[Path | None, typer.Argument(help=_HELP)] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The same as FILE.")] = None,
    address: Address = None,
) -> None:
    """Write a study's table, one row an evaluation. The study may still be running."""
    import pyarrow.parquet as pq

    from distopt.runs import write_csv

    if file and output:
        raise InputError(f"Name one file to write, not both {file} and {output}.")
    path = file or output
    if path and path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"Cannot tell the format of {path}: end its name in .csv or .parquet.")
    if file and Path(target).suffix.lower() == ".toml" and _is_a_spreadsheet(file):
        # `suggest` and `report` take the same two arguments, and only read the second.
        raise InputError(f"{file} exists, and is not an export. To overwrite it, write -o {file}")
    table = result_of(target, address).table
    if path is None:
        write_csv(table, sys.stdout)
        return
    try:
        with replacing(path) as draft:
            if path.suffix.lower() == ".parquet":
                pq.write_table(table, draft)
            else:
                with draft.open("w", newline="", encoding="utf-8") as opened:
                    write_csv(table, opened)
    except OSError as error:
        raise DistoptError(f"Cannot write {path}: {error.strerror or error}.") from None
    print(f"Wrote {table.num_rows} rows to {path}", file=sys.stderr)


def _is_a_spreadsheet(path: Path) -> bool:
    """Whether this is a CSV file with something in it that `export` did not write."""
    if path.suffix.lower() != ".csv" or not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        return not _HEADER.startswith(file.read(len(_HEADER)))
    return False
