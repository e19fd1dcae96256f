"""The default method, and the baseline that it has to beat."""

from distopt.methods.method import Method
from distopt.proposers import LatinHypercube, RandomSearch


def auto() -> Method:
    return Method(name="auto", proposer=RandomSearch())


def random() -> Method:
    return Method(name="random", design=LatinHypercube(size=0), proposer=RandomSearch())
