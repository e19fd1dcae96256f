"""Checks the arguments of `minimize`, so that a mistake is refused before Ray starts."""

import os
import re
import secrets
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from distopt.driver.waiting import say_loading
from distopt.errors import InputError, positive, unknown
from distopt.options import RunOptions
from distopt.runtime.plan import Keep, Plan
from distopt.simulators.fingerprint import fingerprint
from distopt.simulators.processes.tree import require_unix
from distopt.simulators.shipping.parcel import Parcel
from distopt.store.location import store_path, unique_name

_NAME = re.compile(r"\w[\w .+-]{0,99}")


@dataclass(frozen=True)
class Call:
    plan: Plan
    address: str | None
    progress: bool


def checked(
    options: RunOptions, direction: str, name: str | None = None, detached: bool = False
) -> Call:
    if options.progress is not False:
        say_loading()
    # Here, as they take a second, and looking in on a study needs none of them.
    from distopt.driver.levels import levels_of, pools_of
    from distopt.engine_setup import engine_for
    from distopt.proposers.start import require_runnable_start
    from distopt.simulators.preflight import check_levels

    if options.budget is None and options.time_limit is None:
        raise InputError("Give a budget, such as budget=100, or a time_limit in seconds.")
    time_limit = None if options.time_limit is None else positive("time_limit", options.time_limit)
    if options.keep not in get_args(Keep):
        raise unknown("value of keep", options.keep, get_args(Keep))
    if not isinstance(options.progress, bool | None):
        raise InputError(f"progress must be True or False, not {options.progress!r}.")
    address = checked_address(options.address)
    if not _on_cluster(address):
        require_unix()
    levels = levels_of(options)
    costs = {level.name: level.cost for level in levels}
    fingerprints = {level.name: fingerprint(level.simulator, level.settings) for level in levels}
    engine = engine_for(options, (), fingerprints, direction=direction, fidelities=costs)
    for text in check_levels(levels, engine.problem, here=not _on_cluster(address)):
        engine.warn(text)
    pools = pools_of(levels, options, engine.problem, fingerprints)
    unique = unique_name()
    store = store_path(options.store, unique if name is None else f"{name}-{unique}")
    if name is None and store and not detached:  # a detached study keeps its name for days
        folder = Path(store).expanduser().resolve().name
        name = folder if _NAME.fullmatch(folder) else None
    plan = Plan(
        id=secrets.token_hex(8),
        name=unique if name is None else checked_name(name),
        engine=Parcel.pack(engine, "The method, or `allowed`,"),
        seed_given=options.seed is not None,
        pools=pools,
        time_limit=time_limit,
        store=store,
        keep=options.keep,
        keep_old_runs=options.keep_old_runs,
        patience=_patience(),
        warnings=tuple(engine.warnings),
    )
    if not (plan.store and (_on_cluster(address) or Path(plan.store).expanduser().exists())):
        require_runnable_start(engine.history)  # there is no stored study that may have run it
    return Call(plan, address, options.progress is not False)


def checked_name(name: object) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"A study's name is up to 100 letters, digits, spaces and . _ + -, not {name!r}."
        )
    return name


def checked_address(address: object) -> str | None:
    if address is not None and (not isinstance(address, str) or not address.strip()):
        raise InputError(f"address must be 'host:port' or 'ray://host:port', not {address!r}.")
    return address and address.strip()


def named_cluster(address: str | None) -> str | None:
    """The address, or else the environment's. None stands for an embedded Ray."""
    address = address or os.environ.get("RAY_ADDRESS") or "local"
    return None if address == "local" else address


def _on_cluster(address: str | None) -> bool:
    """Whether the workers may be on other machines, which have other programs."""
    if named_cluster(address):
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
