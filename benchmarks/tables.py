"""Times a command's trial that reads six columns of a table, beside `numpy.loadtxt`."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

from distopt import Command

NAMES = ["time", "a", "b", "c", "d", "e"]
FORMS = {  # a row's format, and what loadtxt needs for it
    "blanks": (" ".join(["%.6e"] * 6), {}),
    "fixed width": ("%14.6E" * 6, {}),
    "commas": (",".join(["%.6g"] * 6), {"delimiter": ","}),
    "with a word": (",".join(["%.6g"] * 6) + ",ok", {"delimiter": ",", "usecols": range(6)}),
}


def seconds(function, *arguments, **options):
    """Returns the least CPU time of three calls."""
    times = []
    for _ in range(3):
        start = time.process_time()
        function(*arguments, **options)
        times.append(time.process_time() - start)
    return min(times)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    print("| Rows | Cells | distopt | `loadtxt` | Ratio |\n|---|---|---|---|---|")
    for count in parser.parse_args().rows:
        rows = np.random.default_rng(0).normal(size=(count, 6))
        rows[:, 0] = np.arange(count) / 1000
        for name, (form, options) in FORMS.items():
            with tempfile.TemporaryDirectory() as folder:
                path, titles = Path(folder, "table"), [*NAMES, *["state"] * ("ok" in form)]
                header = options.get("delimiter", " ").join(titles)
                np.savetxt(path, rows, form, header=header, comments="")
                command = Command(["cat", str(path)], outputs={n: {"column": n} for n in NAMES})
                ours = seconds(command, {}, 0, Path(folder))
                theirs = seconds(np.loadtxt, path, skiprows=1, **options)
            print(
                f"| {count:,} | {name} | {ours:.2f} s | {theirs:.3f} s | {ours / theirs:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
