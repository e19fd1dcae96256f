"""The default method on a `LeastSquares` objective, where it models the residuals."""
