"""Checks the arguments of `minimize`, so that a mistake is refused before Ray starts."""

import math
import os
import re
import secrets
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, get_args

from distopt.errors import InputError, positive, unknown
from distopt.options import PoolOptions, RunOptions
from distopt.problem.definition import ONLY_FIDELITY, Problem
from distopt.runtime.plan import Keep, Plan, PoolPlan
from distopt.simulators.calling import declared_extras
from distopt.simulators.fidelity import Fidelity
from distopt.simulators.fingerprint import fingerprint
from distopt.simulators.parcel import Parcel
from distopt.simulators.preflight import check_commands

RUNS_FOLDER = "distopt-runs"


@dataclass(frozen=True)
class Call:
    plan: Plan
    address: str | None
    progress: bool


def checked(options: RunOptions, direction: str, name: str | None = None) -> Call:
    from distopt.optimizer import engine_for  # here, as looking in on a study needs no scipy
    from distopt.proposers.start import require_runnable_start

    if options.budget is None and options.time_limit is None:
        raise InputError("Give a budget, such as budget=100, or a time_limit in seconds.")
    time_limit = None if options.time_limit is None else positive("time_limit", options.time_limit)
    if options.keep not in get_args(Keep):
        raise unknown("value of keep", options.keep, get_args(Keep))
    if not isinstance(options.progress, bool | None):
        raise InputError(f"progress must be True or False, not {options.progress!r}.")
    address = checked_address(options.address)
    levels = _levels(options)
    costs = {level.name: level.cost for level in levels}
    engine = engine_for(options, direction=direction, fidelities=costs)
    simulators = {level.name: level.simulator for level in levels}
    for text in check_commands(simulators, engine.problem, here=not _on_cluster(address)):
        engine.warn(text)
    unique = f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
    plan = Plan(
        id=secrets.token_hex(8),
        name=unique if name is None else checked_name(name),
        engine=Parcel.pack(engine, "The method, or `allowed`,"),
        seed_given=options.seed is not None,
        pools=tuple(_pool(level, engine.problem) for level in levels),
        time_limit=time_limit,
        store=_store(options.store, unique if name is None else f"{name}-{unique}"),
        keep=options.keep,
        patience=_patience(),
        warnings=tuple(engine.warnings),
    )
    if not (plan.store and (_on_cluster(address) or Path(plan.store).expanduser().exists())):
        require_runnable_start(engine.history)  # there is no stored study that may have run it
    return Call(plan, address, options.progress is not False)


def checked_name(name: object) -> str:
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w .+-]{0,99}", name):
        raise InputError(
            f"A study's name is up to 100 letters, digits, spaces and . _ + -, not {name!r}."
        )
    return name


def checked_address(address: object) -> str | None:
    if address is not None and (not isinstance(address, str) or not address.strip()):
        raise InputError(f"address must be 'host:port' or 'ray://host:port', not {address!r}.")
    return address and address.strip()


def _levels(options: RunOptions) -> list[Fidelity]:
    simulator: Any = options.simulator
    pool = {field.name: getattr(options, field.name) for field in fields(PoolOptions)}
    pool = {key: value for key, value in pool.items() if value is not None}
    levels = [simulator] if isinstance(simulator, Fidelity) else simulator
    if isinstance(levels, str) or not isinstance(levels, Sequence):
        return [Fidelity(ONLY_FIDELITY, simulator, 1.0, **pool)]
    if not levels or not all(isinstance(level, Fidelity) for level in levels):
        raise InputError(f"A list of simulators must hold distopt.Fidelity objects: {levels!r}.")
    for key in pool:
        raise InputError(f"With fidelities, give {key} to each Fidelity, not to the study.")
    names = [level.name for level in levels]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"The fidelity name {name!r} is used twice.")
    if len(levels) == 1 and levels[0].cost is None:
        return [replace(levels[0], cost=1.0)]
    return list(levels)


def _pool(level: Fidelity, problem: Problem) -> PoolPlan:
    declared_extras(level.simulator)
    budget = problem.budget
    which = "" if level.name == ONLY_FIDELITY else f" of fidelity {level.name!r}"
    return PoolPlan(
        name=level.name,
        simulator=Parcel.pack(level.simulator, f"The simulator{which}"),
        fingerprint=fingerprint(level.simulator),
        required=problem.required(level.name),
        workers=level.workers,
        most_runs=max(budget / level.cost + 1e-9, 1) if budget and level.cost else math.inf,
        resources=dict(level.resources or {}),
        timeout=level.timeout,
        retries=level.retries,
    )


def _store(store: object, fresh: str) -> str | None:
    if store is False:
        return None
    if store is None or store is True:
        return str(Path(RUNS_FOLDER, fresh))
    if not isinstance(store, str | os.PathLike) or not os.fspath(store):
        raise InputError(f"store must be the path of a folder, or False, not {store!r}.")
    if "://" in (path := os.fsdecode(store)):
        raise InputError(f"store must be a folder on the head node, not a URL: {path!r}.")
    if Path(path).is_file():
        raise InputError(f"store must be a folder, but {path} is a file.")
    return path


def _on_cluster(address: str | None) -> bool:
    """Whether the workers may be on other machines, which have other programs."""
    if (address or os.environ.get("RAY_ADDRESS") or "local") != "local":
        return True
    if "ray" not in sys.modules:
        return False
    from distopt_actors.cluster import is_foreign

    return is_foreign()


def _patience() -> float | None:
    if not (text := os.environ.get("DISTOPT_PATIENCE")):
        return None
    try:
        return positive("DISTOPT_PATIENCE", float(text))
    except ValueError:
        raise InputError(f"DISTOPT_PATIENCE must be a number of seconds, not {text!r}.") from None
