"""Installs the project outside the checkout, and runs the README's first example there.

Once from a wheel built here and once from this repository's git URL, which takes what is
committed. Each goes into a fresh virtual environment, with its dependencies.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CLEAN = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(*command, cwd):
    subprocess.run(command, cwd=cwd, env=CLEAN, check=True)


def main():
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        run(sys.executable, "-m", "build", "--quiet", "--wheel", "-o", folder, ROOT, cwd=folder)
        sources = {"wheel": next(folder.glob("*.whl")), "git": f"git+{ROOT.as_uri()}"}
        (folder / "example.py").write_text(example)
        for kind, source in sources.items():
            venv.create(folder / kind, with_pip=True)
            programs = folder / kind / "bin"
            run(programs / "pip", "install", "--quiet", source, cwd=folder)
            run(programs / "distopt", "--version", cwd=folder)
            began = time.perf_counter()
            run(programs / "python", "example.py", cwd=folder)
            print(f"From the {kind}: the example ran in {time.perf_counter() - began:.0f} s.")


if __name__ == "__main__":
    main()
