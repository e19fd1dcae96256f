"""Designs and proposers: the parts of a method that choose new points."""

from distopt.proposers.design import LatinHypercube
from distopt.proposers.filling import RandomSearch
from distopt.state import Proposal, State

__all__ = ["LatinHypercube", "Proposal", "RandomSearch", "State"]
