from .cokriging import CoKriging as CoKriging
from .ensemble import Ensemble as Ensemble
from .hybrids import ForestGP as ForestGP
from .hybrids import TreedGP as TreedGP
from .interpolation import RBF as RBF
from .interpolation import KernelInterpolation as KernelInterpolation
from .kriging import Kriging as Kriging
from .learners import MLP as MLP
from .learners import SVR as SVR
from .learners import RandomForest as RandomForest
from .learners import Tree as Tree
from .mars import MARS as MARS
from .mars import TKMARS as TKMARS
from .quantile import QuantileNetwork as QuantileNetwork
from .regression import CategoricalSplines as CategoricalSplines
from .regression import ResponseSurface as ResponseSurface
from .wrappers import Screened as Screened
from .wrappers import Transformed as Transformed

__all__: list[str]
