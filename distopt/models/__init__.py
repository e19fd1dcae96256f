"""Surrogates, as scikit-learn regressors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from distopt.models.cokriging import CoKriging as CoKriging
    from distopt.models.ensemble import Ensemble as Ensemble
    from distopt.models.hybrids import ForestGP as ForestGP
    from distopt.models.hybrids import TreedGP as TreedGP
    from distopt.models.interpolation import RBF as RBF
    from distopt.models.interpolation import KernelInterpolation as KernelInterpolation
    from distopt.models.kriging import Kriging as Kriging
    from distopt.models.learners import MLP as MLP
    from distopt.models.learners import SVR as SVR
    from distopt.models.learners import RandomForest as RandomForest
    from distopt.models.learners import Tree as Tree
    from distopt.models.mars import MARS as MARS
    from distopt.models.mars import TKMARS as TKMARS
    from distopt.models.quantile import QuantileNetwork as QuantileNetwork
    from distopt.models.regression import CategoricalSplines as CategoricalSplines
    from distopt.models.regression import ResponseSurface as ResponseSurface
    from distopt.models.wrappers import Screened as Screened
    from distopt.models.wrappers import Transformed as Transformed

# Names load on first use. The default method needs none, and scikit-learn takes a second to import.
_HOMES = {
    "MARS": "mars",
    "MLP": "learners",
    "RBF": "interpolation",
    "SVR": "learners",
    "TKMARS": "mars",
    "CategoricalSplines": "regression",
    "CoKriging": "cokriging",
    "Ensemble": "ensemble",
    "ForestGP": "hybrids",
    "KernelInterpolation": "interpolation",
    "Kriging": "kriging",
    "QuantileNetwork": "quantile",
    "RandomForest": "learners",
    "ResponseSurface": "regression",
    "Screened": "wrappers",
    "Transformed": "wrappers",
    "Tree": "learners",
    "TreedGP": "hybrids",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'distopt.models' has no attribute {name!r}")
    return getattr(import_module(f"distopt.models.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
