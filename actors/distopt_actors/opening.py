"""Starts a run: on a new store, on one that is resumed, or after a crash of the coordinator."""

import asyncio
from collections.abc import Mapping
from typing import Any

from distopt.engine import Engine
from distopt.errors import DistoptError
from distopt.runtime.plan import Plan
from distopt.runtime.scheduler import Ending
from distopt.store import live
from distopt.store.writing import Store
from distopt_actors.pool import Ticket
from distopt_actors.run import AskKeeper, Run
from distopt_actors.seat import Seat


async def open_run(
    plan: Plan, ask_keeper: AskKeeper, embedded: bool, workers: Mapping[int, tuple[str, Any]]
) -> Run:
    """`workers` are those that the keeper has already: fidelity and actor, by key."""
    engine, store, cautions = await asyncio.to_thread(_load, plan)
    run = Run(plan, engine, store, ask_keeper, embedded)
    seats = [run.staff.seat(run.pools[name], key, actor) for key, (name, actor) in workers.items()]
    if store and store.stored.runs and store.stored.runs[-1]["id"] == plan.id:
        _carry_on(run, store)
        _take_back(run, seats)
    for text in cautions:
        run.warn(text)
    return run


def _load(plan: Plan) -> tuple[Engine, Store | None, list[str]]:
    engine = plan.engine.unpack()
    if plan.folder is None:
        return engine, None, []
    store = Store(plan.folder)
    try:
        if plan.id in [run["id"] for run in store.stored.runs[:-1]]:
            raise DistoptError(f"A later run has taken over the store {plan.folder}.")
        prints = {pool.name: pool.fingerprint for pool in plan.pools}
        return engine, store, store.begin(engine, plan.id, prints, plan.seed_given)
    except BaseException:
        store.close()
        raise


def _carry_on(run: Run, store: Store) -> None:
    stored = store.stored
    run.origin, run.spent_before = stored.runs[-1]["time"], 0.0
    run.warnings.update({text: text for text in stored.warnings})
    if stored.ending:
        run.end(Ending(stored.ending["reason"], stored.ending["error"]))
    elif live.stop_request(store.folder):
        run.state = "stopping"


def _take_back(run: Run, seats: list[Seat]) -> None:
    """Trials that are still with their workers do not wait to be run again."""
    found = [(recalled, seat) for seat in seats if (recalled := run.roster.recall(seat.key))]
    found.sort(key=lambda pair: pair[0][0][-1], reverse=True)  # of a trial, its latest attempt
    for ((trial_id, *counts, began), where, has_folders), seat in found:
        if trial := run.planner.scheduler.waiting.pop(trial_id, None):
            seat.take_back(Ticket(trial, *counts), began, where, has_folders)
