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
from distopt.trials.outcome import Outcome
from distopt_actors.pool import Job
from distopt_actors.run import Run
from distopt_actors.worker_exit import Fault, memory_death
from distopt_actors.worker_handle import WorkerHandle
from distopt_actors.worker_owner import AskOwner


async def open_run(
    plan: Plan, ask_owner: AskOwner, embedded: bool, workers: Mapping[int, tuple[str, Any]]
) -> Run:
    """`workers` are those that the owner has already: pool and actor, by key."""
    engine, store, warnings = await asyncio.to_thread(_load, plan)
    run = Run(plan, engine, store, ask_owner, embedded)
    handles = [
        run.pool_manager.add_worker(run.pools[name], key, actor)
        for key, (name, actor) in workers.items()
    ]
    if store and store.stored.runs and store.stored.runs[-1]["id"] == plan.id:
        _restore(run, store)
        _reattach(run, handles)
    await _record_out_of_memory(run)
    for text in warnings:
        run.warnings.warn(text)
    return run


def _load(plan: Plan) -> tuple[Engine, Store | None, list[str]]:
    engine = plan.engine.unpack(keep_paths=True)  # one may be the value of a choice
    if plan.folder is None:
        return engine, None, []
    store = Store(plan.folder)
    try:
        if plan.id in [run["id"] for run in store.stored.runs[:-1]]:
            raise DistoptError(f"A later run has taken over the store {plan.folder}.")
        about = plan.id, plan.fingerprints, plan.seed_given, plan.study_file
        warnings = store.begin(
            engine, *about, reruns=True, name=plan.name, keep_old_runs=plan.keep_old_runs
        )
        return engine, store, warnings
    except BaseException:
        store.close()
        raise


def _restore(run: Run, store: Store) -> None:
    stored = store.stored
    run.lifecycle.origin, run.recorder.spent_before = stored.runs[-1]["time"], 0.0
    run.warnings.restore(stored.warnings)
    if stored.ending:
        run.lifecycle.end(Ending(stored.ending["reason"], stored.ending["error"]))
    elif live.stop_request(store.folder):
        run.lifecycle.state = "stopping"


def _reattach(run: Run, handles: list[WorkerHandle]) -> None:
    """Trials that are still with their workers do not wait to be run again."""
    found = [(entry, handle) for handle in handles if (entry := run.assignments.lookup(handle.key))]
    found.sort(key=lambda pair: pair[0][0][-1], reverse=True)  # of a trial, its latest attempt
    for ((trial_id, *counts, began), info, has_folders), handle in found:
        if trial := run.planner.scheduler.waiting.pop(trial_id, None):
            handle.reattach(Job(trial, *counts), began, info, has_folders)


async def _record_out_of_memory(run: Run) -> None:
    """A trial that took the coordinator or the whole job down with it must not do so again."""
    waiting, home = run.planner.scheduler.waiting, run.assignments.path.parent
    cut_off = [(at, info) for at, info, _ in run.assignments.earlier if at[0] in waiting]
    deaths = await asyncio.gather(*(memory_death(info, home) for _, info in cut_off))
    for ((trial_id, *_, began), info), death in zip(cut_off, deaths, strict=True):
        if death and death.fault is Fault.RUN and trial_id in waiting:
            outcome = Outcome("lost", error=death.text, started=began, worker=info.name)
            await run.recorder.record([(waiting[trial_id], outcome)])
