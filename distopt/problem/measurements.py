"""The arguments of `LeastSquares`, checked and turned into arrays."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from distopt.errors import InputError, unknown
from distopt.util.arrays import Array

SUM_OF_SQUARES = "sum_of_squares"  # the output that each run of a fit gains
MOST_MEASUREMENTS = 1_000_000


def checked_data(data: Any) -> dict[str, Array]:
    if not isinstance(data, Mapping) and not hasattr(data, "columns"):
        raise InputError(
            "LeastSquares: data must be a dict of output: measurements, such as "
            f"{{'voltage': [0.1, 0.4, 0.9]}}, not {reprlib.repr(data)}."
        )
    checked, room = {}, MOST_MEASUREMENTS
    for name in getattr(data, "column_names", data):
        if not isinstance(name, str) or not name or name == SUM_OF_SQUARES:
            raise InputError(f"LeastSquares: {name!r} cannot be the name of a fitted output.")
        checked[name] = values = _numbers(f"data[{name!r}]", data[name], room)
        room -= values.size
        if not values.size:
            raise InputError(f"LeastSquares: data[{name!r}] is empty.")
        if len(bad := np.flatnonzero(np.isinf(values))):
            raise InputError(
                f"LeastSquares: data[{name!r}] is infinite at index {bad[0]}. "
                "Use NaN where there is no measurement."
            )
    if all(np.isnan(values).all() for values in checked.values()):
        cause = "all are NaN" if checked else "it is empty"
        raise InputError(f"LeastSquares: data holds no measurement: {cause}.")
    return checked


def checked_at(at: Any, data: Mapping[str, Array]) -> dict[str, Array]:
    if not isinstance(at, Mapping) or len(at) != 1 or not isinstance(next(iter(at)), str):
        raise InputError(
            "LeastSquares: at must be a dict of one output and its measured values, such as "
            f"{{'time': [0, 1, 5]}}, not {reprlib.repr(at)}."
        )
    [(axis, given)] = at.items()
    places = _numbers(f"at[{axis!r}]", given, MOST_MEASUREMENTS).ravel()
    if axis in data:
        raise InputError(f"LeastSquares: {axis!r} cannot be both in data and in at.")
    if len(bad := np.flatnonzero(~np.isfinite(places))):
        raise InputError(f"LeastSquares: at[{axis!r}] is {places[bad[0]]} at index {bad[0]}.")
    curves = [name for name, values in data.items() if values.size > 1]
    for name in curves or list(data):
        if data[name].size != places.size or data[name].squeeze().ndim > 1:
            raise InputError(
                f"LeastSquares: data[{name!r}] has the shape {data[name].shape}, but "
                f"at[{axis!r}] has {places.size:,} numbers."
            )
    return {axis: places}


def checked_sd(sd: Any, data: Mapping[str, Array]) -> dict[str, Array]:
    """In the shape of the data, and NaN where those are."""
    by_name = isinstance(sd, Mapping) or hasattr(sd, "columns")
    for name in sd if by_name else ():
        if name not in data:
            raise InputError(f"LeastSquares: sd: {unknown('fitted output', name, data)}")
    checked = {}
    for name, measured in data.items():
        if by_name and name not in sd:
            raise InputError(f"LeastSquares: sd lacks {name!r}. Give it for all outputs or none.")
        where = f"sd[{name!r}]" if by_name else "sd"
        values = _numbers(where, sd[name] if by_name else sd, MOST_MEASUREMENTS)
        if values.size > 1 and values.ndim == 1 and values.size == measured.size:
            values = values.reshape(measured.shape)
        if values.size != 1 and values.squeeze().shape != measured.squeeze().shape:
            raise InputError(
                f"LeastSquares: {where} has the shape {values.shape}, but data[{name!r}] has "
                f"{measured.shape}. Give one number, or one for each measurement."
            )
        each = values.item() if values.size == 1 else values.reshape(measured.shape)
        checked[name] = own = np.where(np.isnan(measured), np.nan, each)
        if len(bad := np.flatnonzero(~np.isnan(measured) & ~((own > 0) & np.isfinite(own)))):
            at = f" at index {bad[0]}" * (values.size > 1)
            raise InputError(
                f"LeastSquares: {where} must be positive and finite, not {own.flat[bad[0]]:g}{at}."
            )
    return checked


def _numbers(where: str, given: Any, most: int) -> Array:
    """A copy. None and masked entries become NaN."""
    too_many = InputError(
        f"LeastSquares: {where} passes the limit of {MOST_MEASUREMENTS:,} numbers."
    )
    if isinstance(given, Sequence) and len(given) > most:
        raise too_many
    try:
        array = np.asanyarray(given)
        if array.size > most:
            raise too_many
        text = array.dtype.kind == "O" and any(isinstance(v, str | bytes) for v in array.flat)
        if array.dtype.kind == "c" or (
            array.dtype.kind == "O" and any(map(np.iscomplexobj, array.flat))
        ):
            raise InputError(
                f"LeastSquares: {where} is complex. Give its real and imaginary parts as two "
                "outputs, such as {'re': z.real, 'im': z.imag}, and have the simulator return both."
            )
        if array.dtype.kind in "iufO" and not text:
            return np.array(np.ma.filled(array.astype(float), np.nan), order="C")
    except (TypeError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
    raise InputError(
        f"LeastSquares: {where} must be a number or an array of numbers, not {reprlib.repr(given)}."
    )
