"""The parts of the default method. docs/method.md explains them."""
