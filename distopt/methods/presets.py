"""The published methods, each as a composition of parts."""

from dataclasses import dataclass

from distopt import models
from distopt.methods.method import Method
from distopt.proposers import (
    Blockwise,
    HalfAndHalf,
    Infill,
    LatinHypercube,
    LowerBound,
    Pareto,
    PredictedValue,
)
from distopt.replication import OCBA
from distopt.state import Proposal, ReplicationRule, State


def ego() -> Method:
    """Efficient global optimization (Schonlau 1997): Kriging and expected improvement."""
    kriging = models.Kriging("power_exponential", reinterpolate=True)
    return Method(
        name="ego",
        design=LatinHypercube(per_variable=10),
        surrogate=models.Transformed(kriging),
        proposer=Infill(),
    )


def keiego() -> Method:
    """EGO with kernel interpolation and a lower bound of random depth (Halstrup 2016, 4.2)."""
    return Method(
        name="keiego",
        design=LatinHypercube(per_variable=10),
        surrogate=models.KernelInterpolation(),
        proposer=Infill(LowerBound()),
    )


def parof() -> Method:
    """EGO on each block of the FANOVA graph, all at the same time (Halstrup 2016, 5.2)."""
    return Method(
        name="parof",
        design=LatinHypercube(per_variable=10),
        surrogate=models.Kriging("matern52", reinterpolate=True),
        proposer=Blockwise(),
    )


def tkmars() -> Method:
    """Tree-knot MARS, with Pareto selection from a pool with centroids (Anahideh 2018)."""
    return Method(name="tkmars", surrogate=models.TKMARS(), proposer=Pareto())


def spot() -> Method:
    """The minimum of Kriging with a nugget, with replicates by OCBA (Bartz-Beielstein 2015)."""
    return Method(
        name="spot",
        design=LatinHypercube(per_variable=4),
        surrogate=models.Kriging("gaussian"),
        proposer=Infill(PredictedValue()),
        replication=_IfNoisy(OCBA()),
    )


def spo() -> Method:
    """A weighted ensemble that exploits and explores in turn (Echtenbruck 2020)."""
    return Method(
        name="spo",
        design=LatinHypercube(per_variable=5),
        surrogate=models.Ensemble(),
        proposer=HalfAndHalf(),
    )


@dataclass(frozen=True)
class _IfNoisy:
    """SPOT assumes noise. Without any, its replicates would take four runs in five."""

    rule: ReplicationRule

    def replicate(self, state: State) -> Proposal | None:
        return self.rule.replicate(state) if state.noisy else None
