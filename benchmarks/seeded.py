"""What the benchmarks share: running many seeds, on all cores or with a record of each."""

import argparse
import csv
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from distopt import DistoptWarning

RESULTS = Path(__file__).parent / "results"


def over_seeds(function, seeds):
    """`function(seed)` for each seed, as an array. It has to be picklable."""
    with ProcessPoolExecutor(
        initializer=warnings.simplefilter, initargs=("ignore", DistoptWarning)
    ) as pool:
        return np.array(list(pool.map(function, seeds)))


def recorded(file, measure, names, seeds):
    """By name, an array with the numbers from `measure(name, seed)` in a row for each seed.

    Each row is appended to the CSV `file` as it finishes, and one that is there is not run again.
    Every name has its turn at a seed before the next seed, so a run that is cut short is balanced.
    """
    with file.open("a+", newline="", buffering=1) as stream:
        stream.seek(0)
        rows = {(name, int(seed)): found for name, seed, *found in csv.reader(stream)}
        for key in ((name, seed) for seed in seeds for name in names if (name, seed) not in rows):
            rows[key] = measure(*key)
            csv.writer(stream, lineterminator="\n").writerow([*key, *rows[key]])
    return {name: np.array([rows[name, seed] for seed in seeds], float) for name in names}


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def main(description, *parts):
    """Runs the functions that the command line names, or all of them."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=", ".join(by_name))
    for name in parser.parse_args().parts or by_name:
        by_name[name]()
