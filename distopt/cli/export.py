"""`distopt export`."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import distopt
from distopt.cli.target import Address, Target, folder_of
from distopt.errors import DistoptError, InputError
from distopt.util.files import replacing
from distopt.util.formatting import cause_of

if TYPE_CHECKING:
    import pyarrow as pa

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
    if folder := folder_of(target, address):
        table = distopt.load(folder).table
    else:
        table = distopt.attach(target, address).result(wait=False).table
    if path is None:
        write_csv(_on_one_line(table), sys.stdout)
        return
    try:
        with replacing(path) as draft:
            if path.suffix.lower() == ".parquet":
                pq.write_table(table, draft)
            else:
                with draft.open("w", newline="", encoding="utf-8") as opened:
                    write_csv(_on_one_line(table), opened)
    except OSError as error:
        raise DistoptError(f"Cannot write {path}: {error.strerror or error}.") from None
    print(f"Wrote {table.num_rows} rows to {path}", file=sys.stderr)


def _on_one_line(table: "pa.Table") -> "pa.Table":
    """An error's cause without its log, and an output's line breaks as the two characters \\n."""
    import pyarrow as pa

    for index, name in enumerate(table.column_names):
        if name == "error" or (name.startswith("outputs.") and table[name].type == pa.string()):
            line = cause_of if name == "error" else lambda text: r"\n".join(text.splitlines())
            cells = [text and line(text) for text in table[name].to_pylist()]
            table = table.set_column(index, name, pa.array(cells, pa.string()))
    return table


def _is_a_spreadsheet(path: Path) -> bool:
    """Whether this is a CSV file with something in it that `export` did not write."""
    if path.suffix.lower() != ".csv" or not path.is_file():
        return False
    with suppress(OSError), path.open("rb") as file:
        return not _HEADER.startswith(file.read(len(_HEADER)))
    return False
