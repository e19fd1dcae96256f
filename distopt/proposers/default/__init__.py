"""The parts of the default method. docs/default-method.md explains them."""
