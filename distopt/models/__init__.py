"""Surrogates, as scikit-learn regressors."""

from distopt.models import product_kernels  # noqa: F401 (adds its kernels to the known names)
from distopt.models.cokriging import CoKriging
from distopt.models.ensemble import Ensemble
from distopt.models.hybrids import ForestGP, TreedGP
from distopt.models.interpolation import RBF, KernelInterpolation
from distopt.models.kriging import Kriging
from distopt.models.learners import MLP, SVR, RandomForest, Tree
from distopt.models.mars import MARS, TKMARS
from distopt.models.quantile import QuantileNetwork
from distopt.models.regression import CategoricalSplines, ResponseSurface
from distopt.models.wrappers import Screened, Transformed

__all__ = [
    "MARS",
    "MLP",
    "RBF",
    "SVR",
    "TKMARS",
    "CategoricalSplines",
    "CoKriging",
    "Ensemble",
    "ForestGP",
    "KernelInterpolation",
    "Kriging",
    "QuantileNetwork",
    "RandomForest",
    "ResponseSurface",
    "Screened",
    "Transformed",
    "Tree",
    "TreedGP",
]
