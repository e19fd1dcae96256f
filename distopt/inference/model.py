"""What a criterion asks of a model, be it the default's own or a method's surrogate."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from distopt.errors import DistoptWarning, InputError
from distopt.util.arrays import Array


class Model(Protocol):
    """It predicts one response's true mean, in units of its own choosing. `X` holds codes."""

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
    """Marks code that uses a method's surrogate, which may be anyone's and fail in any way. A study
    whose runs took hours then goes on without it. Elsewhere it survives only a failed
    factorization: any other error is a bug, to be shown."""
    try:
        yield
    except (InputError, DistoptWarning, ModelError):
        raise
    except Exception as error:
        raise ModelError from error
