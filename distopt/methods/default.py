"""The default method, and the baseline that it has to beat."""

from distopt.methods.method import Method
from distopt.proposers.default.initial_design import InitialDesign
from distopt.proposers.default.search import Adaptive
from distopt.proposers.default.settings import DEFAULT, Settings
from distopt.proposers.design import LatinHypercube
from distopt.proposers.filling import RandomSearch
from distopt.replication.informed import Informed


def auto() -> Method:
    return auto_with(DEFAULT)


def auto_with(settings: Settings) -> Method:
    return Method(
        name="auto",
        design=InitialDesign(settings),
        proposer=Adaptive(settings),
        replication=Informed(settings),
    )


def random() -> Method:
    return Method(name="random", design=LatinHypercube(size=0), proposer=RandomSearch())
