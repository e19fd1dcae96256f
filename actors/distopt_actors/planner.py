"""The engine, in a thread of its own. Nothing else touches it or its history."""

import asyncio
import sys
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import TypeVar

from distopt.engine import Engine
from distopt.result import Result, Summary
from distopt.runtime.scheduler import Ending, Scheduler
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Trial

T = TypeVar("T")

STEP = 0.008  # seconds of asking after which the trials at hand are sent off
SUMMARY_EVERY = 0.5  # seconds at the least, once there is an answer
SUMMARY_SHARE = 0.04  # of the thread's time at the most: a summary may cost a fit
OUTDATED_SHARE = 0.2  # the same, once a third of the results are news to the summary
RUNNERS_UP = 10  # points whose folders stay for now, since under noise any of them may yet win


@dataclass
class Step:
    trials: list[Trial] = field(default_factory=list)
    declined: list[str] = field(default_factory=list)  # fidelities whose free workers get nothing
    discarded: list[int] = field(default_factory=list)  # trials that failed in an outage
    ending: Ending | None = None
    cut_short: bool = False  # some free workers have not been asked for yet


@dataclass(frozen=True)
class Snapshot:
    summary: Summary
    results: int  # how many it takes in
    leaders: frozenset[int]  # points
    ranking: Sequence[int]  # all points with a result at the target, the best first


class Planner:
    def __init__(self, engine: Engine, time_limit: float | None, one_pool: bool) -> None:
        self.scheduler = Scheduler(engine, time_limit, one_pool)
        self.snapshot: Snapshot | None = None
        self.rests: dict[str, str] = {}  # why each pool was last given nothing
        self.ask_seconds = 0.0  # a running mean
        self._engine, self._history = engine, engine.history
        self._thread = ThreadPoolExecutor(1, "planner")
        self.replicate_share = 0.0  # unlike the snapshot's, always current
        self._summarized = self._summary_seconds = 0.0  # when, and how long it took
        self._rows = len(self._history.outcomes) + len(self._history.discarded)  # taken in
        sys.setswitchinterval(0.001)  # the event loop needs the interpreter often, and briefly
        # Once it has freed a block this large, glibc keeps smaller ones for reuse (mallopt(3)).
        # Until then each kernel matrix gets fresh pages, which takes a tenth of an ask's time.
        bytes(16 * 2**20)

    @property
    def warnings(self) -> list[str]:
        return list(self._engine.warnings)

    @property
    def summary_is_due(self) -> bool:
        pause, share = 0.0, SUMMARY_SHARE
        if last := self.snapshot:
            if (last.results, last.summary.discarded) == (self._rows, len(self._history.discarded)):
                return False
            pause = SUMMARY_EVERY * (last.summary.x is not None)
            share = OUTDATED_SHARE if 2 * self._rows >= 3 * last.results else share
        return time.monotonic() >= self._summarized + max(pause, self._summary_seconds / share)

    def is_dropped(self, fidelity: str) -> bool:
        levels = self.snapshot.summary.levels if self.snapshot else ()
        return any(level.dropped for level in levels if level.name == fidelity)

    async def do(self, work: Callable[..., T], *arguments: object) -> T:
        return await asyncio.wrap_future(self._thread.submit(work, *arguments))

    # All that follows runs in the thread, through `do`.

    def step(
        self,
        rows: Sequence[tuple[Trial, Outcome]],
        free: dict[str, int],
        sizes: Mapping[str, int],
        postponed: Collection[int],
        clock: Callable[[], float],
    ) -> Step:
        began, step = time.perf_counter(), Step()
        self._catch_up(rows)
        step.discarded = self.scheduler.outages.refund(postponed)
        step.ending = self.scheduler.ending(clock())
        while step.ending is None and any(free.values()):
            if (trial := self.scheduler.assign(free, sizes, clock())) is None:
                step.declined = [name for name, idle in free.items() if idle]
                for name in step.declined:
                    self.rests[name] = self.scheduler.why_resting(name, clock())
                step.ending = self.scheduler.ending(clock())
                break
            step.trials.append(trial)
            for name in free if self.scheduler.one_pool else [trial.fidelity]:
                free[name] -= 1
            if time.perf_counter() - began > STEP:
                step.cut_short = any(free.values())
                break
        if step.trials:
            each = (time.perf_counter() - began) / len(step.trials)
            self.ask_seconds += 0.1 * (each - self.ask_seconds)
        return step

    def summarize(self) -> None:
        began = time.monotonic()
        with suppress(Exception):  # a display is no reason to end a study
            self._take_snapshot(self._engine.summary())
        self._summarized = time.monotonic()
        self._summary_seconds = self._summarized - began

    def result(self, rows: Sequence[tuple[Trial, Outcome]], reason: str | None) -> Result:
        self._catch_up(rows)
        if reason:
            self._engine.halt(reason)
        result = self._engine.result()
        self._take_snapshot(
            Summary(**{own.name: getattr(result, own.name) for own in fields(Summary)})
        )
        return replace(result, problem=result.problem.without_code())

    def trials_from(self, first: int) -> list[Trial]:
        return self._history.trials[first:]

    def discarded(self) -> list[int]:
        return list(self._history.discarded)

    def _catch_up(self, rows: Sequence[tuple[Trial, Outcome]]) -> None:
        for trial, outcome in rows[self._rows :]:
            self.scheduler.settle(trial.id, outcome)
            self._rows += 1
        self.replicate_share = self._history.replicate_share

    def _take_snapshot(self, summary: Summary) -> None:
        leaders = {self._history.point_of(contender.x) for contender in summary.contenders}
        leaders |= {member.point for member in summary.front}
        seen = self._history.at_target
        ranking = seen.points[seen.ranked(seen.observed)].tolist()
        if summary.noisy and self._history.problem.objective.any_point_may_win:
            leaders |= set(seen.points.tolist())
        elif summary.noisy is not False:
            leaders |= set(seen.points[seen.ranked(seen.feasible)[:RUNNERS_UP]].tolist())
        self.snapshot = Snapshot(summary, self._rows, frozenset(leaders), ranking)
