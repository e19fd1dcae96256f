"""The default method, and the baseline that it has to beat."""

from distopt.methods.method import Method
from distopt.proposers.default.adaptive import Adaptive
from distopt.proposers.default.initial_design import InitialDesign
from distopt.proposers.design import LatinHypercube
from distopt.proposers.filling import RandomSearch
from distopt.replication.informed import Informed


def auto() -> Method:
    return Method(name="auto", design=InitialDesign(), proposer=Adaptive(), replication=Informed())


def random() -> Method:
    return Method(name="random", design=LatinHypercube(size=0), proposer=RandomSearch())
