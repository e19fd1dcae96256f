"""The objective of a fit: measurements, and how far a run's outputs are from them.

Workers import this, so it stays light.
"""

import math
import reprlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from distopt.errors import InputError
from distopt.problem.measurements import checked_at, checked_data, checked_sd
from distopt.util.arrays import Array
from distopt.util.curves import interpolated
from distopt.util.formatting import counted


class LeastSquares:
    """An objective: the sum of ((output - measurement) / sd) ** 2.

    `data` maps outputs to their measurements, each a number or an array, where NaN means none.
    `sd` is their standard deviation: a number, or for each output a number or an array. Without
    it, all measurements count alike, and their scatter is estimated from the fit.

    With `at={"time": times}`, the measurements were taken at those times, and the simulator gives
    its own as the output `time`. Its curves are then interpolated.
    """

    origin: tuple[str, ...] = ()  # which rows of a file these are, for `distopt check`

    def __init__(
        self, data: Mapping[str, Any], sd: Any = None, *, at: Mapping[str, Any] | None = None
    ) -> None:
        self.data = checked_data(data)
        self.at = {} if at is None else checked_at(at, self.data)
        self.sd = None if sd is None else checked_sd(sd, self.data)
        masks = {name: ~np.isnan(values.ravel()) for name, values in self.data.items()}
        self._measured = {name: mask for name, mask in masks.items() if mask.any()}
        self._values = self._joined(self.data)
        self._scales = self._joined(self.sd) if self.sd else 1.0

    def __repr__(self) -> str:
        return f"LeastSquares({self.size:,} measurements of {', '.join(self.outputs)})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LeastSquares) and not any(self.changes_to(other))

    def __hash__(self) -> int:
        return hash(frozenset(self.data))

    @property
    def outputs(self) -> tuple[str, ...]:
        """Names the outputs that have a measurement."""
        return tuple(self._measured)

    @property
    def size(self) -> int:
        """The number of measurements."""
        return len(self._values)

    @property
    def round_off(self) -> float:
        """A sum of squares below which the outputs match the data in eight digits."""
        return 1e-16 * float(np.square(self._values / self._scales).sum()) + 1e-300

    def residuals(self, outputs: Mapping[str, Any]) -> Array:
        """(output - measurement) / sd for every measurement, in one row."""
        return (self._joined(self.curves(outputs)) - self._values) / self._scales

    def curves(self, outputs: Mapping[str, Any]) -> dict[str, Any]:
        """A run's fitted outputs, each with an element for every one of its data."""
        curves = {name: outputs[name] for name in self.outputs}
        for axis, places in self.at.items():
            for name in (name for name in curves if self.data[name].size == places.size):
                wanted = np.where(self._measured[name], places, np.nan)
                try:
                    curves[name] = interpolated(wanted, outputs[axis], outputs[name], axis)
                except ValueError as cause:
                    ends = {"starts": ", the first measured", "ends": ", the last measured"}
                    which = ends.get(str(cause).split()[0], "")
                    raise InputError(f"The curve {name!r} {cause}{which}.") from None
        return curves

    def sum_of_squares(self, outputs: Mapping[str, Any], returned: Mapping[Any, Any]) -> float:
        """Works it out from a run's `outputs`, read from `returned`. Raises `InputError`, with the
        cause, if they cannot be held against the measurements."""
        for name in (*self.outputs, *self.at):
            if name not in returned:
                names = ", ".join(map(repr, returned)) or "nothing"
                raise InputError(f"The output {name!r} is missing; the simulator returned {names}.")
            if self.at and not isinstance(outputs.get(name), float | np.ndarray):
                raise InputError(f"The output {name!r} is {reprlib.repr(returned[name])}.")
        for name, curve in self.curves(dict.fromkeys(self.outputs) | dict(outputs)).items():
            if flaw := self._flaw(name, curve, returned[name]):
                raise InputError(f"The output {name!r} {flaw}.")
        with np.errstate(over="ignore"):
            total = float(np.square(self.residuals(outputs)).sum())
        if not math.isfinite(total):
            raise InputError("The outputs are so far off that their sum of squares overflows.")
        return total

    def changes_to(self, new: "LeastSquares") -> Iterator[str]:
        if self.data.keys() != new.data.keys():
            yield f"it was fitted to {list(self.data)} and is now fitted to {list(new.data)}"
            return
        if _places(self.at) != _places(new.at):
            yield f"the measured values of {next(iter(self.at | new.at))!r} have changed"
        for name in self.data:
            if not np.array_equal(self.data[name].ravel(), new.data[name].ravel(), equal_nan=True):
                yield f"the measurements of {name!r} have changed"
            elif (self.sd is None) != (new.sd is None) or (
                self.sd and new.sd and self.sd[name].tobytes() != new.sd[name].tobytes()
            ):
                yield f"the sd of {name!r} has changed"

    def to_json(self) -> dict[str, Any]:
        """The arguments, with None for NaN."""
        sd = self.sd and {name: _listed(values, short=True) for name, values in self.sd.items()}
        data = {name: _listed(values) for name, values in self.data.items()}
        return {"data": data, "sd": sd} | ({"at": _places(self.at)} if self.at else {})

    def _joined(self, arrays: Mapping[str, Any]) -> Array:
        return np.concatenate([np.ravel(arrays[name])[at] for name, at in self._measured.items()])

    def _flaw(self, name: str, value: object, returned: Any) -> str | None:
        data = self.data[name]
        if not isinstance(value, float | np.ndarray):
            wanted = "a finite number" if data.size == 1 else f"an array of {data.size:,} numbers"
            return f"is {reprlib.repr(returned)}, not {wanted}"
        if (size := np.size(value)) != data.size:
            return f"has {counted(size, 'number')}, but its data have {data.size:,}"
        # Arrays are compared flat, so a transposed one would fit the wrong measurements.
        wanted_shape = data.squeeze().shape
        if len(wanted_shape) > 1:
            shape = tuple(n for n in np.shape(returned) if n != 1)
            if len(shape) > 1 and shape != wanted_shape:
                return f"has the shape {shape}, but its data have {wanted_shape}"
        if len(bad := np.flatnonzero(~np.isfinite(np.ravel(value)) & self._measured[name])):
            what = str(np.ravel(value)[bad[0]]).replace("nan", "NaN")
            more = f", and is not finite at {len(bad) - 1:,} more" * (len(bad) > 1)
            axes = (f"{axis} = {places[bad[0]]:g}" for axis, places in self.at.items())
            place = next(axes, f"index {bad[0]}")
            return f"is {what} at {place}, where there is a measurement{more}"
        return None


def _places(at: Mapping[str, Array]) -> dict[str, Any]:
    return {axis: _listed(places) for axis, places in at.items()}


def _listed(values: Array, short: bool = False) -> Any:
    if short and len(distinct := np.unique(values[~np.isnan(values)])) == 1:
        return distinct.item()
    return np.where(np.isnan(values), None, values).tolist()  # type: ignore[call-overload]
