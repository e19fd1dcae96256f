"""Designs and proposers: the parts of a method that choose new points."""

from distopt.acquisition.criteria import (
    ExpectedImprovement,
    LowerBound,
    PredictedValue,
    ProbabilityOfImprovement,
)
from distopt.acquisition.focus import FocusSearch
from distopt.proposers.blockwise import Blockwise
from distopt.proposers.design import LatinHypercube
from distopt.proposers.filling import RandomSearch
from distopt.proposers.infill import Infill
from distopt.proposers.pools import HalfAndHalf, Pareto
from distopt.state import Proposal, State

__all__ = [
    "Blockwise",
    "ExpectedImprovement",
    "FocusSearch",
    "HalfAndHalf",
    "Infill",
    "LatinHypercube",
    "LowerBound",
    "Pareto",
    "PredictedValue",
    "ProbabilityOfImprovement",
    "Proposal",
    "RandomSearch",
    "State",
]
