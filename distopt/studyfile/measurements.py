"""The table `[measurements]`: a file of them, and the outputs to fit to its columns."""

from pathlib import Path
from typing import Any

import numpy as np

from distopt.errors import InputError, finite, positive
from distopt.problem.least_squares import LeastSquares
from distopt.runs.measurements import Measured, read_measurements
from distopt.tables.headers import Key
from distopt.util.arrays import Mask


def least_squares(
    path: Path, fit: object, at: object = None, sd: object = None, within: object = None
) -> LeastSquares:
    fitted, axis = _columns("fit", fit), {} if at is None else _columns("at", at)
    if len(axis) > 1:
        raise InputError("at must name one output: the time, or whatever the curves run along.")
    if within is not None and not axis:
        raise InputError("within is a range of the column of at, so it needs at.")
    errors = {} if sd is None else sd if isinstance(sd, dict) else dict.fromkeys(fitted, sd)
    listed = {name: column for name, column in errors.items() if isinstance(column, str)}
    measured = read_measurements(path, [*axis.values(), *fitted.values(), *listed.values()])
    columns, kept = measured.columns, np.ones(len(measured.rows), bool)
    for key in axis.values():
        given = ~np.isnan([columns[own] for own in fitted.values()]).all(axis=0)
        lacking = given & np.isnan(columns[key])
        _refuse(measured, lacking, key, "it is empty or NaN, beside a measurement.")
        low, high = _range(within)
        kept = given & (low <= columns[key]) & (columns[key] <= high)
        if given.any() and not kept.any():
            raise InputError(f"No measurement in {path} is within {low:g} and {high:g}.")
    for name, key in fitted.items():
        if np.isnan(columns[key][kept]).all():
            raise InputError(f"{measured.sheet.name} has no measurement in the column {key!r}.")
        if name in listed:
            bad = kept & ~np.isnan(columns[key]) & ~(columns[listed[name]] > 0)
            _refuse(measured, bad, listed[name], "a measurement needs an sd above 0.")
    deviations = {
        name: columns[listed[name]][kept] if name in listed else positive("sd", own)
        for name, own in errors.items()
    }
    objective = LeastSquares(
        {name: columns[key][kept] for name, key in fitted.items()},
        None if sd is None else deviations,
        at={name: columns[key][kept] for name, key in axis.items()} or None,
    )
    span, *passed = measured.account
    objective.origin = (f"{path.name}, {span}", *passed)
    return objective


def _columns(field: str, given: Any) -> dict[str, Key]:
    """By output. A name alone is that of the output and of its column."""
    names = [given] if isinstance(given, str) else given
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        given = {name: name for name in names}
    if not isinstance(given, dict) or not given:
        raise InputError(
            f'{field} must name an output, as "voltage", or also its column, as '
            f'{{ voltage = "CH1" }}, not {given!r}.'
        )
    for name, key in given.items():
        if not (key.strip() if isinstance(key, str) else type(key) is int and key > 0):
            raise InputError(f"{field}.{name} must be a column's name or number, not {key!r}.")
    return given


def _range(within: object) -> tuple[float, float]:
    if within is None:
        return -np.inf, np.inf
    if not isinstance(within, list) or len(within) != 2:
        raise InputError(f"within must be [low, high], not {within!r}.")
    low, high = (end if end in (-np.inf, np.inf) else finite("within", end) for end in within)
    return low, high


def _refuse(measured: Measured, bad: Mask, key: Key, cause: str) -> None:
    for row in measured.rows[bad][:1]:
        raise measured.sheet.error(int(row), str(key), cause)
