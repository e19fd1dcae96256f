"""The ask/tell optimizer, for a user's own loop. It needs no Ray."""

import math
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from distopt.engine_setup import engine_for
from distopt.errors import DistoptError, InputError, TemporaryError
from distopt.methods import Method  # noqa: F401  (for `get_type_hints` on `Optimizer`)
from distopt.options import OptimizerOptions
from distopt.problem.space import Params
from distopt.problem.told import told_params
from distopt.result import Result
from distopt.state import Proposal
from distopt.store.location import RUNS_FOLDER, store_path, unique_name
from distopt.store.persistence import Persistence
from distopt.store.writing import StoreInUseError
from distopt.trials.history import BY_THE_USER
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Kind, Trial
from distopt.util.formatting import counted
from distopt.util.redaction import blanked, secrets_in
from distopt.util.signatures import method_takes

UNSAVED = 60  # seconds for which an optimizer that was given no store goes without one
COPY = (
    "This is a copy of an optimizer, and another holds its store {}, so nothing could be saved. "
    "Ask and tell that one. Or close it first, for a pickled copy to carry on there."
)
UNASKED = "not asked for"  # the reason of such a run
OUTSIDE = (
    "A run was told with values that are outside the space, or not allowed. The model learns from "
    "such a run, but it cannot be the answer."
)


class Optimizer:
    """Hands out trials with `ask`, and takes their results in any order with `tell`.

    Threads may share it. With a `store`, all that it hands out or is told is on disk at once.
    """

    @method_takes(OptimizerOptions)
    def __init__(self, options: OptimizerOptions) -> None:
        """Sets up a study whose trials the caller runs."""
        self.engine = engine_for(options)
        self._again: dict[int, Trial] = {}  # for `ask` to repeat, as after a `TemporaryError`
        self._handed: dict[int, Trial] = {}  # the caller's copies of pending trials
        self._lock, self._closed = threading.RLock(), False
        self._persistence: Persistence | None = None
        self._keep_old_runs, self._born = options.keep_old_runs, time.monotonic()
        self._fresh_in = Path.cwd() if options.store is None else None  # where it makes a store
        path = None if options.store is None else store_path(options.store, unique_name())
        self._folder = None if path is None else Path(path).expanduser().absolute()
        if self._folder:
            self._open(self._folder, options.seed is not None)

    def ask(
        self, fidelities: Iterable[str] | None = None, *, horizon: float = math.inf
    ) -> Trial | None:
        """The next trial, or None if there is nothing to hand out just now.

        `fidelities` are those that have a free worker. `horizon` is the number of target runs
        expected to start before a deadline, so that the last of them can confirm the answer.
        """
        with self._changing() as store:
            offered = self.engine.offered(fidelities)
            trial = next((t for t in self._again.values() if t.fidelity in offered), None)
            if trial := trial or self.engine.ask(offered, horizon=horizon):
                self._again[trial.id] = trial  # for the next call, if the store fails
            if store:
                store.settle()
            if trial:
                trial = self._handed[trial.id] = _copy(self._again.pop(trial.id))
            return trial

    def tell(
        self,
        trial: Trial | int | Mapping[str, Any],
        result: object,
        params: Mapping[str, Any] | None = None,
        *,
        fidelity: str | None = None,
    ) -> None:
        """Records a number, or a dict of outputs. Anything else is recorded as a failure.

        `params` holds the values that the run used, where they are not those asked for.
        A dict of params in place of `trial` tells a run that was not asked for, which costs
        nothing; it is at the target unless `fidelity` says otherwise. If a pending trial has just
        those params, the result is that trial's.
        """
        with self._changing() as store:
            if isinstance(trial, Mapping):
                known, used = self._trial_at({**trial, **(params or {})}, fidelity, result), None
            else:
                known = self.engine.history.awaited(self._id(trial))
                if fidelity not in (None, known.fidelity):
                    raise InputError(f"Trial {known.id} is of fidelity {known.fidelity!r}.")
                if params is None and not isinstance(result, Outcome | TemporaryError):
                    _require_as_asked(known, trial, self._handed.get(known.id))
                used = None if params is None else self._used(known, params)
            if isinstance(result, TemporaryError):
                self._again[known.id] = known
                return
            if not isinstance(result, Outcome):
                result = Outcome.of(result, self.engine.problem.required(known.fidelity))
            if result.error:
                result = replace(result, error=blanked(result.error, secrets_in()))
            if store:
                store.result(known, result, used)
            self._again.pop(known.id, None)
            self._handed.pop(known.id, None)
            if used:
                self.engine.amend(known.id, used)
            self.engine.tell(known.id, result)
            own_params = used or (known.params if known.kind is Kind.EARLIER else None)
            if own_params and not self.engine.problem.is_eligible(own_params):
                self.engine.warn(OUTSIDE)
            if store:
                store.settle()

    def fail(self, trial: Trial | int | Mapping[str, Any], error: object = "failed") -> None:
        """Records that the trial gave no result, and why. After a `TemporaryError` it stays
        pending instead, and the next `ask` hands it out again."""
        temporary = isinstance(error, TemporaryError)
        self.tell(trial, error if temporary else Outcome("failed", error=str(error) or repr(error)))

    def discard(self, trial: Trial | int) -> None:
        """Strikes out a trial, pending or finished. Its row stays, with the status `discarded`;
        its cost comes back, and no model sees it."""
        with self._changing() as store:
            trial_id = self._id(trial)
            if store and trial_id in range(len(self.engine.history.trials)):
                store.discard(trial_id)
            self.engine.discard([trial_id], BY_THE_USER)
            self._again.pop(trial_id, None)
            if store:
                store.settle()

    @property
    def pending(self) -> list[Trial]:
        """The trials that were handed out and not yet told, also by an earlier call on the store.
        `ask` does not hand them out again."""
        with self._lock:
            return list(map(_copy, self.engine.history.pending.values()))

    @property
    def done(self) -> bool:
        """True once no trial will ever follow. Some may still be pending."""
        with self._lock:
            return self.engine.done and not self._again

    def result(self) -> Result:
        """The answer so far. Its cost includes the pending trials, which the caller is running."""
        with self._lock:
            result, history = self.engine.result(), self.engine.history
            levels = [replace(own, cost=float(history.charged(own.name))) for own in result.levels]
            notes = result.notes
            if history.pending and len(levels) > 1:  # only then is the cost printed
                notes += (f"The cost includes {counted(len(history.pending), 'pending trial')}.",)
            return replace(
                result,
                cost=float(history.charged()),
                levels=tuple(levels),
                notes=notes,
                store=self._folder,
                name=self._folder.resolve().name if self._folder else None,
            )

    def close(self) -> None:
        """Frees the store for others, as the end of a `with` block does."""
        with self._lock:
            store, self._persistence = self._persistence, None
            self._closed = self._folder is not None and not self._fresh_in
            if store:
                store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __getstate__(self) -> bytes:
        """The models hold closures, and `allowed` may be a lambda, which pickle cannot take."""
        import cloudpickle

        with self._lock:
            folder = None if self._fresh_in else self._folder  # a copy makes a store of its own
            unsent: dict[str, Any] = {
                "_lock": None,
                "_persistence": None,
                "_folder": folder,
                "_handed": {},
            }
            return bytes(cloudpickle.dumps(vars(self) | unsent))

    def __setstate__(self, state: bytes) -> None:
        import cloudpickle

        vars(self).update(cloudpickle.loads(state), _lock=threading.RLock(), _closed=False)
        self._born = time.monotonic()

    @contextmanager
    def _changing(self) -> Iterator[Persistence | None]:
        with self._lock:
            if self._closed:
                raise DistoptError(
                    f"This optimizer is closed. Make another with store={str(self._folder)!r}."
                )
            if self._persistence and self._persistence.pid != os.getpid():
                raise DistoptError(COPY.format(self._folder))
            if self._folder and not self._persistence:  # as in an unpickled copy
                try:
                    self._open(self._folder)
                except StoreInUseError:
                    raise StoreInUseError(COPY.format(self._folder)) from None
                self._again = {}
            elif self._fresh_in and not self._folder and time.monotonic() - self._born >= UNSAVED:
                self._save(self._fresh_in)
            yield self._persistence

    def _open(self, folder: Path, seed_given: bool = False) -> None:
        self._persistence = Persistence(folder, self.engine, seed_given, self._keep_old_runs)
        self._folder = folder

    def _save(self, home: Path) -> None:
        """An error here would end the caller's loop, and lose what was to be saved."""
        try:
            self._open(home / RUNS_FOLDER / unique_name())
        except DistoptError:
            self._open(Path(tempfile.mkdtemp(prefix=f"{RUNS_FOLDER}-")))
        with suppress(OSError):
            print(f"Saving in {self._folder}. To resume, pass that as store.", file=sys.stderr)

    def _trial_at(self, given: Params, fidelity: str | None, result: object) -> Trial:
        """The pending trial with these params, or else a new one."""
        engine, history = self.engine, self.engine.history
        params, offered = told_params(given, engine.problem, {}), engine.offered(fidelity)
        point = history.point_of(params)
        own = [t for t in history.pending.values() if t.point == point and t.fidelity in offered]
        if len(levels := {trial.fidelity for trial in own}) > 1:
            raise InputError(f"These params are pending at {sorted(levels)}: pass fidelity=.")
        if own:
            return own[0]
        if isinstance(result, TemporaryError):
            raise InputError(f"No pending trial has the params {params}, so none can run again.")
        return engine.add(Proposal(params, offered[-1], UNASKED, kind=Kind.EARLIER))

    def _used(self, known: Trial, params: object) -> Params | None:
        """Gives the params of the run, if they are not those of its trial."""
        space = self.engine.problem.space
        used = told_params(params, self.engine.problem, known.params)
        return None if space.key(used) == space.key(known.params) else used

    def _id(self, trial: Trial | int) -> int:
        if isinstance(trial, int | np.integer):
            return int(trial)
        if not isinstance(trial, Trial):
            raise InputError(f"Unknown trial {trial!r}: pass the trial that ask() returned.")
        trials = self.engine.history.trials
        if trial.id in range(len(trials)) and trials[trial.id].seed != trial.seed:
            raise InputError(f"Unknown trial {trial.id}: another optimizer handed it out.")
        return trial.id


def _require_as_asked(known: Trial, *copies: object) -> None:
    """A value may have been rounded for the run, or only put into other units."""
    for held in (copy.params for copy in copies if isinstance(copy, Trial)):
        for name in sorted(held.keys() & known.params.keys()):
            now, asked = held[name], known.params[name]
            if not np.array_equal(np.array(now, object), np.array(asked, object)):
                raise InputError(
                    f"trial.params[{name!r}] was changed from {asked!r} to {now!r}. If the run was "
                    "made at the new value, say so: tell(trial, result, params=trial.params). If "
                    "it was made as asked, as in other units, pass params={}."
                )


def _copy(trial: Trial) -> Trial:
    return replace(trial, params=dict(trial.params))
