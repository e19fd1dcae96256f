"""What a criterion asks of a model, be it the default's own or a method's surrogate."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from distopt.errors import DistoptWarning, InputError
from distopt.util.arrays import Array


class Model(Protocol):
    """Of one response's true mean, in units of the model's own choosing. `X` holds codes."""

    def mean(self, X: Array) -> Array: ...

    def predict(self, X: Array) -> tuple[Array, Array]:
        """The mean and its standard deviation."""

    def covariance(self, A: Array, B: Array) -> Array: ...

    def with_pending(self, X: Array) -> "Model":
        """The Kriging believer: as if runs at these rows had come back as predicted."""


class ModelError(Exception):
    """Fitting or using a model raised the error that is this one's cause."""


@contextmanager
def modelling() -> Iterator[None]:
    """Marks code that fits or searches a model. If that breaks, a study whose runs took hours
    goes on without it. An error anywhere else, as in a user's own part, is a bug to be shown."""
    try:
        yield
    except (InputError, DistoptWarning, ModelError):
        raise
    except Exception as error:
        raise ModelError from error
