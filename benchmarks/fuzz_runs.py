"""Fuzzes the table reader: damaged CSV, Parquet and .xlsx files must give runs or an InputError.

Half of the workbooks are damaged inside their XML, so that the damage gets past the checksum.
"""

import argparse
import io
import math
import random
import tempfile
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

from distopt import Choice, Float, InputError, Int, Optimizer
from distopt.runs import load_runs, write_csv

SPACE = {"x": Float(0, 1), "n": Int(1, 9), "c": Choice([None, True, 2, "2", "é"])}
PIECES = [b",", b";", b'"', b"\n", b"\r", b"\0", b"\xff\xfe", b"1e999", b"9" * 400, b"nan", b"'="]
PIECES += [b"1.234", b"[" * 2000, b"\xc3", b"x,n,c\n", b"params.", b'"\\ud800"', b"{}", b" ", b""]


def samples(optimizer):
    while trial := optimizer.ask():
        optimizer.tell(trial, trial.params["x"] if trial.id else None)
    exported, parquet, workbook = io.StringIO(), io.BytesIO(), io.BytesIO()
    write_csv(optimizer.result().table, exported)
    pq.write_table(optimizer.result().table, parquet, compression="none")
    book = openpyxl.Workbook()
    for row in [[*SPACE, "objective"], [0.5, 3, "é", 1.5], [0.25, 4, True, None]]:
        book.active.append(row)
    book.save(workbook)
    typed = "Title\nx;n;c;objective\n0,5;3;é;1.234,5\n0,25;4;2;\n"
    texts = [exported.getvalue().encode(), typed.encode("cp1252"), typed.encode("utf-16")]
    return [*texts, *texts[:2], parquet.getvalue(), workbook.getvalue()]


def damaged(data, rng):
    if data.startswith(b"PK") and rng.random() < 0.5:
        packed = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
            for name in old.namelist():
                new.writestr(
                    name, damaged(old.read(name), rng) if "sheet1" in name else old.read(name)
                )
        return packed.getvalue()
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        piece = rng.choice(PIECES) if rng.random() < 0.6 else rng.randbytes(rng.randint(1, 3))
        data[at : at + rng.choice([0, 1, len(piece), 8])] = piece
    return bytes(data)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=6000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    optimizer = Optimizer(SPACE, budget=4, method="random", noisy=False, seed=0)
    files, rng, ends = samples(optimizer), random.Random(options.seed), Counter()
    path = Path(tempfile.mkdtemp(), "runs")  # left behind if it breaks the reader
    print(f"The file in hand is {path}")
    for index in range(options.files):
        path.write_bytes(damaged(rng.choice(files), rng))
        try:
            runs = load_runs(path, optimizer.engine.problem, planned=index % 2 == 0).runs
        except InputError as error:
            assert str(path) in str(error)
            ends["refused"] += 1
        else:
            assert all(math.isfinite(run.params["x"] + run.params["n"]) for run in runs)
            if index % 2:  # what was read must also make a table
                table = Optimizer(SPACE, method="random", initial=path).result().table
                assert isinstance(table, pa.Table)
                assert table.num_rows == sum(run.outcome is not None for run in runs)
            ends["read"] += 1
    path.unlink()
    path.parent.rmdir()
    print(f"{ends['read']:,} read, {ends['refused']:,} refused with a message, none crashed")


if __name__ == "__main__":
    main()
