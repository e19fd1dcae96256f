"""The life of one worker, as the coordinator sees it: hired, loaded, run after run, dismissed."""

import asyncio
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ray.exceptions import ActorUnavailableError, RayError, RayTaskError

from distopt.errors import DistoptError
from distopt.store import journal
from distopt.store.records import outcome_from
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Trial
from distopt_actors.pool import Pool, Ticket
from distopt_actors.postmortem import cause_of_death, wait_until_gone
from distopt_actors.worker import Whereabouts, version_mismatch

if TYPE_CHECKING:
    from distopt_actors.run import Run

FALSE_STARTS = 4  # in a row, before a pool that has no worker is given up
UNREACHABLE = 60  # seconds after which a worker that Ray has not declared dead is taken for it


class Seat:
    def __init__(self, run: "Run", pool: Pool, key: int, actor: Any = None) -> None:
        self.pool, self.key = pool, key
        self.where: Whereabouts | None = None  # known once the cluster has found it room
        self.ready_since: float | None = None
        self.ticket: Ticket | None = None
        self.leaving = False
        self._run, self._actor = run, actor
        self._began = 0.0  # of the current attempt
        self._has_folders = False
        self._wakeup: asyncio.Future[None] | None = None

    @property
    def node(self) -> str | None:
        return self.where.node if self.where else None

    def take_back(self, ticket: Ticket, began: float, where: Whereabouts, folders: bool) -> None:
        """After a restart of the coordinator: this worker is in the middle of an attempt."""
        self.ticket, self._began, self.where, self._has_folders = ticket, began, where, folders

    async def serve(self) -> None:
        if self.ticket or await self._start():
            self.ready_since = time.monotonic()
            self.pool.ever_ready, self.pool.false_starts = True, 0
            self._run.worker_is_up()
            while (self.ticket or await self._next()) and await self._attempt():
                pass
        await self.dismiss()

    def leave(self) -> None:
        """After the run that it is on."""
        self.leaving = True
        if self._wakeup and self._wakeup in self.pool.idle:
            self.pool.idle.remove(self._wakeup)
            self._wakeup.set_result(None)

    async def dismiss(self) -> None:
        self.ready_since, self.leaving = None, True
        await self._run.ask_keeper("dismiss", self.key)
        if self.where:
            await wait_until_gone(self.where)

    def abandon_folder(self) -> None:
        if self.ticket and self.where and self._has_folders:
            self._run.folders.settle(self.ticket, self.where, None)

    async def _start(self) -> bool:
        pool, run = self.pool, self._run
        try:
            self._actor = self._actor or await run.staff.hire(self)
            self.where = await self._call("arrive", run.roster.path)
            assert self.where is not None
            run.staff.changed()
            if complaint := version_mismatch(self.where.version, f"the node {self.where.host}"):
                raise DistoptError(complaint)
            self._has_folders = await self._call("load", run.staff.stored_plan(pool))
        except DistoptError as error:
            self._false_start(str(error), hopeless=not pool.ever_ready)
        except RayError as error:
            lacks_distopt = getattr(error, "actor_init_failed", False) and not pool.ever_ready
            self._false_start(cause_of_death(error, self.where), hopeless=lacks_distopt)
        else:
            run.roster.enlist(self.key, self.where, self._has_folders)
            return True
        return False

    def _false_start(self, cause: str, hopeless: bool) -> None:
        """One worker may lack a licence that the others have, so only the last one gives up."""
        pool, self.leaving = self.pool, True
        pool.false_starts += 1
        rounds = min(pool.false_starts // max(pool.wanted, 1), 8)
        pool.hire_after = time.monotonic() + 0.25 * 2**rounds
        host = self.where.host if self.where else "a node"
        text = f"{pool.plan.simulator.what} could not be started on {host}: {cause}"
        if not pool.placed and (hopeless or pool.false_starts >= FALSE_STARTS + pool.wanted):
            raise DistoptError(text)
        if pool.ready and pool.false_starts > 1:
            self._run.warn(text, key=("false start", pool.plan.name))

    async def _next(self) -> bool:
        pool = self.pool
        while not pool.queue and not self.leaving:
            self._wakeup = asyncio.get_running_loop().create_future()
            pool.idle.append(self._wakeup)
            self._run.wake()
            await asyncio.shield(self._wakeup)
        if self.leaving:
            if pool.queue:  # it may have been woken for this one
                pool.offer(pool.queue.pop())
            return False
        ticket = self.ticket = pool.queue.popleft()
        self._run.wake()
        if ticket.losses:  # the dead worker's neighbours may have died with it
            try:
                await self._call("ping")
            except RayError:
                self.ticket = None
                pool.offer(ticket)
                return False
        ticket.attempt = self._run.folders.next_attempt(ticket, self._has_folders)
        self._began = time.time()
        self._run.roster.assign(self.key, ticket, self._began)
        return True

    async def _attempt(self) -> bool:
        """Returns whether the worker can go on."""
        assert self.ticket is not None
        tickets = [self.ticket, *([] if self._has_folders else self.pool.bundle_with(self.ticket))]
        outcomes = await self._outcomes(tickets)
        alive = outcomes[0].status in ("ok", "failed")
        if not alive:
            await self.dismiss()  # first: until then it holds its licence, and writes in its folder
        rows = [self._conclude(*pair) for pair in zip(tickets, outcomes, strict=False)]
        for unrun in tickets[len(outcomes) :]:
            self.pool.offer(unrun)
        self.ticket = None
        await self._run.ledger.record(filter(None, rows))
        return alive

    async def _outcomes(self, tickets: list[Ticket]) -> list[Outcome]:
        assert self.where is not None
        jobs = [(t.trial.id, t.attempt, t.trial.params, t.trial.seed) for t in tickets]
        limit = self.pool.plan.timeout
        # After a restart the limit may have passed, with the result waiting to be fetched.
        left = limit and max(self._began + limit - time.time(), min(limit, 1))
        try:
            async with asyncio.timeout(left):
                reply = await self._call("run", jobs)
        except TimeoutError:
            silence = Outcome("timeout", error=f"No result within the timeout of {limit:g} s.")
        except RayError as error:
            silence = Outcome("lost", error=cause_of_death(error, self.where))
        else:
            done = dict(outcome_from(data) for _, data in journal.decode(reply))
            return [done[ticket.trial.id] for ticket in tickets if ticket.trial.id in done]
        times: dict[str, Any] = {"started": self._began, "finished": time.time()}
        return [replace(silence, **times, worker=self.where.name)] * len(tickets)

    def _conclude(self, ticket: Ticket, outcome: Outcome) -> tuple[Trial, Outcome] | None:
        """The row to record, or None if the trial gets another attempt."""
        assert self.where is not None
        if outcome.status != "ok":
            self._run.folders.require_space()
        if self._has_folders:
            folder = self._run.folders.settle(ticket, self.where, outcome)
            if folder and outcome.error:
                outcome = replace(outcome, error=f"{outcome.error}\nIts folder: {folder}")
        return None if self.pool.retry(ticket, outcome.status) else (ticket.trial, outcome)

    async def _call(self, method: str, *arguments: Any) -> Any:
        """A worker's methods can be called twice, so a hiccup of the network costs nothing."""
        deadline = None
        while True:
            try:
                return await getattr(self._actor, method).remote(*arguments)
            except ActorUnavailableError:
                deadline = deadline or time.monotonic() + UNREACHABLE
                if time.monotonic() > deadline:
                    raise
                await asyncio.sleep(0.1)
            except RayTaskError as error:
                if isinstance(error.cause, DistoptError):
                    raise DistoptError(*error.cause.args) from None
                raise
