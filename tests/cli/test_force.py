"""A command replaces its own, unchanged output, and any other file only with --force."""

import os
import shutil
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

import distopt
from distopt.cli import app


def add_run():
    with distopt.Optimizer({"x": distopt.Float(0, 1)}, 9, noisy=False, store="store") as optimizer:
        optimizer.tell(optimizer.ask(), 1.25)


def write(path, *flags):
    command = "report" if path.suffix == ".html" else "export"
    CliRunner().invoke(app, [command, "store", "-o", str(path), *flags], catch_exceptions=False)
    return path.read_bytes()


@pytest.fixture(params=["out.csv", "out.parquet", "out.html"])
def path(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    add_run()
    return Path(request.param)


def test_output_is_replaced_also_after_a_discard_or_as_a_copy(path):
    first = write(path)
    shutil.copyfile(path, copy := path.with_stem("copy"))
    add_run()
    assert write(copy) != first
    CliRunner().invoke(app, ["discard", "store", "0"], catch_exceptions=False)
    assert write(path) != first
    assert set(Path().iterdir()) == {Path("store"), path, copy}


def test_output_that_was_edited_is_kept_until_forced(path):
    write(path)
    about = path.stat()
    if path.suffix == ".parquet":
        pq.write_table(pq.read_table(path).append_column("remark", pa.array(["wet"])), path)
    else:
        path.write_bytes(path.read_bytes().replace(b"1.25", b"1.35"))
    os.utime(path, ns=(about.st_atime_ns, about.st_mtime_ns))
    edited = path.read_bytes()
    with pytest.raises(distopt.InputError, match="--force"):
        write(path)
    assert path.read_bytes() == edited
    assert write(path, "--force") != edited


@pytest.mark.parametrize("content", [b"x,objective\n0.4,7.5\n", b"\xff\xfe\0"])
def test_a_users_own_file_is_kept(path, content):
    path.write_bytes(content)
    with pytest.raises(distopt.InputError, match="--force"):
        write(path)
    assert path.read_bytes() == content
