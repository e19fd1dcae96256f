"""Surrogates, as scikit-learn regressors."""
