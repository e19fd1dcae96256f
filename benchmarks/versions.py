"""Runs tests with the lowest versions that pyproject.toml allows, and on the newest Python.

Each gets an environment of its own, outside the checkout, which is kept for the next time. Needs
uv, which looks for each Python on the PATH, and otherwise downloads it. Arguments go to pytest in
place of the short list below: `python benchmarks/versions.py tests` runs every test.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENTS = {
    "lowest": ("3.11", "lowest-direct"),
    "newest": ("3.14", "highest"),  # the newest Python that Ray has wheels for
}
TOOLS = ["duckdb", "hypothesis", "pandas", "pytest", "pytest-timeout"]
# Between them, these use every dependency.
TESTS = [
    "tests/actors/test_cluster.py::test_a_study_outlives_its_submitter_and_another_streams_every_row_once",
    "tests/actors/test_cluster.py::test_nodes_that_go_do_not_count_against_a_trial_and_none_starts_on_a_draining_one",
    "tests/actors/test_embedded.py",
    "tests/actors/test_ray_internals.py",
    "tests/cli/test_help.py",
    "tests/cli/test_suggest.py",
    "tests/models/test_surrogates.py",
    "tests/runs/test_reader.py",
    "tests/store/test_formats.py",
    "tests/studyfile",
    "tests/util",
]


def passes(name, python, resolution, tests):
    folder = Path(tempfile.gettempdir(), f"distopt-versions-{os.getuid()}", name)
    subprocess.run(["uv", "venv", "-q", "--allow-existing", "--python", python, folder], check=True)
    install = ["uv", "pip", "install", "--quiet", "--compile-bytecode", "--python", folder]
    project = ["--upgrade", "--resolution", resolution, "-r", ROOT / "pyproject.toml"]
    subprocess.run([*install, *project, "--extra", "examples"], check=True)
    subprocess.run([*install, "--editable", ROOT, *TOOLS], check=True)  # keeps what is there
    print(f"{name}, in {folder}:", flush=True)
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    command = [folder / "bin/python", "-m", "pytest", "-q", *tests]
    return subprocess.run(command, cwd=ROOT, env=env).returncode == 0


if __name__ == "__main__":
    results = [passes(name, *how, sys.argv[1:] or TESTS) for name, how in ENVIRONMENTS.items()]
    sys.exit(not all(results))
