"""`distopt export`."""

import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import distopt
from distopt.cli.target import Address, Target, folder_of
from distopt.errors import InputError
from distopt.util.exports import exporting, require_replaceable
from distopt.util.formatting import cause_of

if TYPE_CHECKING:
    import pyarrow as pa

_HELP = "A .csv or .parquet file. Default: CSV on standard output."
Force = Annotated[
    bool, typer.Option("--force", help="Replace a file even if what it holds would be lost.")
]


def export(
    target: Target,
    file: Annotated[Path | None, typer.Argument(help=_HELP)] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The same as FILE.")] = None,
    address: Address = None,
    force: Force = False,
) -> None:
    """Write a study's table, one row an evaluation. The study may still be running."""
    import pyarrow.parquet as pq

    from distopt.runs import write_csv

    if file and output:
        raise InputError(f"Name one file to write, not both {file} and {output}.")
    path = file or output
    if path and path.suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"Cannot tell the format of {path}: end its name in .csv or .parquet.")
    if folder := folder_of(target, address):
        table = distopt.load(folder).table
    else:
        table = distopt.attach(target, address).result(wait=False).table
    if path is None:
        write_csv(_on_one_line(table), sys.stdout)
        return
    if not force:
        require_replaceable(path, lambda old: _is_part_of(table, old))
    with exporting(path) as draft:
        if path.suffix.lower() == ".parquet":
            pq.write_table(table, draft)
        else:
            with draft.open("w", newline="", encoding="utf-8") as opened:
                write_csv(_on_one_line(table), opened)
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


def _is_part_of(table: "pa.Table", path: Path) -> bool:
    """Tells whether the table has every row of the file, as it has those of a copied export."""
    import pyarrow.parquet as pq

    from distopt.runs import write_csv

    old, new = io.StringIO(), io.StringIO()
    if path.suffix.lower() == ".parquet":
        write_csv(pq.read_table(path), old)
        write_csv(table, new)
    else:
        old.write(path.read_text(encoding="utf-8"))
        write_csv(_on_one_line(table), new)
    return set(old.getvalue().splitlines()) <= set(new.getvalue().splitlines())
