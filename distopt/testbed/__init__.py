"""Test problems with known answers, and the means to measure a method on them."""

from distopt.testbed.benchmark import Benchmark
from distopt.testbed.catalogue import names, problem
from distopt.testbed.comparison import Comparison, compare
from distopt.testbed.landscape import landscape
from distopt.testbed.metrics import auc, mtfauc
from distopt.testbed.runner import Run, run

__all__ = [
    "Benchmark",
    "Comparison",
    "Run",
    "auc",
    "compare",
    "landscape",
    "mtfauc",
    "names",
    "problem",
    "run",
]
