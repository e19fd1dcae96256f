"""What the benchmarks of the default method share: running many seeds on all cores."""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from distopt import DistoptWarning


def over_seeds(function, seeds):
    """`function(seed)` for each seed, as an array. It has to be picklable."""
    with ProcessPoolExecutor(
        initializer=warnings.simplefilter, initargs=("ignore", DistoptWarning)
    ) as pool:
        return np.array(list(pool.map(function, seeds)))


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def main(description, *parts):
    """Runs the functions that the command line names, or all of them."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=", ".join(by_name))
    for name in parser.parse_args().parts or by_name:
        by_name[name]()
