"""What every kind of variable has: a map from its values to one column of numbers, its codes.

A value's code is its place in the range: 0 at the low end, 1 at the high one. Where the values
have no order, it is their index.
A variable is checked by the space that holds it, because only there does it have a name.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

import numpy as np

from distopt.util.arrays import Array

KINDS: dict[str, type["Variable"]] = {}  # by the `type` that a store and a study file give
OPTIONAL = {"optional": True}  # marks a field that is neither shown nor stored while it is unset


@dataclass(frozen=True, repr=False)
class Variable(ABC):
    """All that the rest of distopt asks of a variable. Its fields are stored as JSON.

    Tables and pages know two families: a `Range` of numbers, and a `Choice` from a list.
    """

    kind: ClassVar[str]
    # The values of other variables at which this one is active. The space checks it.
    when: Mapping[str, Any] | None = field(
        default=None, kw_only=True, hash=False, metadata=OPTIONAL
    )

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in self.stated().items())})"

    def stated(self) -> dict[str, Any]:
        """Its fields by name."""
        own = sorted(fields(self), key=lambda field: field.name == "when")
        return {
            f.name: getattr(self, f.name) for f in own if getattr(self, f.name) or not f.metadata
        }

    @abstractmethod
    def checked(self) -> Self:
        """A copy in plain Python types. Raises `InputError` for a field that is wrong."""

    @property
    @abstractmethod
    def size(self) -> float:
        """The number of values, which may be infinite."""

    @property
    def categorical(self) -> bool:
        """Whether the values have no order, so that any two are equally far apart."""
        return False

    @property
    @abstractmethod
    def extremes(self) -> Sequence[Any]:
        """The values at which to try out whatever has to work for all of them."""

    @abstractmethod
    def __contains__(self, value: Any) -> bool: ...

    def key(self, value: Any) -> Hashable:
        """Equal for two values just when they are the same."""
        return value  # type: ignore[no-any-return]

    def keys(self, values: Iterable[Any]) -> Iterable[Hashable]:
        """The same for many. A kind with a `key` of its own has to map it here."""
        return values

    def plain(self, value: Any) -> Any:
        """One of its values, in the type that a simulator gets."""
        return self.decode(self.codes([value]).item())

    @abstractmethod
    def codes(self, values: Sequence[Any]) -> Array:
        """Also of values outside the range; NaN where the scale does not reach."""

    def encode(self, value: Any) -> float | None:
        code: float = self.codes([value]).item()
        return None if math.isnan(code) else code

    @abstractmethod
    def decode(self, code: float) -> Any:
        """The nearest value."""

    @abstractmethod
    def snap(self, codes: Array) -> Array:
        """The codes of the nearest values."""

    def quantile(self, shares: Array) -> Array:
        """Maps [0, 1) onto the codes, so that an even spread stays even."""
        return self.snap(shares)

    def every_code(self) -> Array:
        """The variable has to have a finite size."""
        return self.snap(np.linspace(0, 1, int(self.size)))

    def grid(self, steps: int) -> Array:
        """Codes that span the variable: at most `steps`, or all where they have no order."""
        if self.categorical or self.size <= steps:
            return self.every_code()
        return np.unique(self.snap(np.linspace(0, 1, steps)))
