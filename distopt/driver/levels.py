"""The levels of a call, and the pools of workers that serve them: one for each, or one for all."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from distopt.errors import InputError
from distopt.options import PoolOptions, RunOptions
from distopt.problem.definition import ONLY_FIDELITY, Problem
from distopt.runtime.plan import LevelPlan, PoolPlan
from distopt.simulators.calling import declared_extras
from distopt.simulators.fidelity import Fidelity, require_no_own_pool
from distopt.simulators.fingerprint import Fingerprint
from distopt.simulators.preflight import in_space
from distopt.simulators.shipping.parcel import Parcel


def levels_of(options: RunOptions) -> list[Fidelity]:
    """Each with the call's value for what it does not say itself."""
    simulator: Any = options.simulator
    shared = {field.name: getattr(options, field.name) for field in fields(PoolOptions)}
    shared = {key: value for key, value in shared.items() if value is not None}
    levels = [simulator] if isinstance(simulator, Fidelity) else simulator
    if isinstance(levels, str) or not isinstance(levels, Sequence):
        return [Fidelity(ONLY_FIDELITY, simulator, 1.0, **shared)]
    if not levels or not all(isinstance(level, Fidelity) for level in levels):
        raise InputError(f"A list of simulators must hold distopt.Fidelity objects: {levels!r}.")
    names = [level.name for level in levels]
    for level in levels:
        if names.count(level.name) > 1:
            raise InputError(f"The fidelity name {level.name!r} is used twice.")
        if options.workers is not None:
            require_no_own_pool(level.name, _given(level))
    if len(levels) == 1 and levels[0].cost is None:
        shared["cost"] = 1.0
    return [Fidelity(**shared | _given(level)) for level in levels]


def _given(level: Fidelity) -> dict[str, Any]:
    return {key: value for key, value in vars(level).items() if value is not None}


def pools_of(
    levels: list[Fidelity],
    options: RunOptions,
    problem: Problem,
    fingerprints: Mapping[str, Fingerprint],
) -> tuple[PoolPlan, ...]:
    groups = [[level] for level in levels] if options.workers is None else [levels]
    return tuple(_pool(group, problem, fingerprints) for group in groups)


def _pool(
    levels: list[Fidelity], problem: Problem, fingerprints: Mapping[str, Fingerprint]
) -> PoolPlan:
    plans, placed = {}, {}  # by id, so that a worker builds a class once for all its levels
    for level in levels:
        declared_extras(level.simulator)
        placed[id(level.simulator)] = in_space(level.simulator, problem.space)
        required, retries = problem.required(level.name), level.retries or 0
        plans[level.name] = LevelPlan(fingerprints[level.name], required, level.timeout, retries)
    simulators = {own.name: (placed[id(own.simulator)], own.settings or {}) for own in levels}
    which = "" if levels[0].name == ONLY_FIDELITY else f" of fidelity {levels[0].name!r}"
    what = "A simulator" if len(levels) > 1 else f"The simulator{which}"
    budget, cost = problem.budget, min(level.cost or 0 for level in levels)
    return PoolPlan(
        name=levels[0].name if len(levels) == 1 else ONLY_FIDELITY,
        levels=plans,
        workers=levels[0].workers or 1,
        most_runs=max(budget / cost + 1e-9, 1) if budget and cost else math.inf,
        resources=dict(levels[0].resources or {}),
        simulators=Parcel.pack(simulators, what),
    )
