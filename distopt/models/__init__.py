"""Surrogates, as scikit-learn regressors."""

from distopt.models.kriging import Kriging

__all__ = ["Kriging"]
