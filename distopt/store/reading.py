"""Replays a store's journal."""

import gc
import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from distopt.errors import DistoptError, DistoptWarning, InputError
from distopt.inference.recommendation import result_of
from distopt.problem.definition import Problem
from distopt.problem.rules import Rules
from distopt.problem.space import Params, Space
from distopt.problem.variables import Choice
from distopt.result import Result
from distopt.store import levels, live, salvage, spaces
from distopt.store.contents import Contents, UnknownRecordError
from distopt.store.journal import JOURNAL, Reader
from distopt.trials.history import History, amended, renumbered
from distopt.trials.outcome import Outcome
from distopt.trials.trial import Trial


@dataclass
class Stored:
    """What a journal says. A run is one call of `minimize`: the first, or one that resumed."""

    runs: list[dict[str, Any]] = field(default_factory=list)
    trials: list[Trial] = field(default_factory=list)
    outcomes: dict[int, Outcome] = field(default_factory=dict)  # in the order of arrival
    warnings: list[str] = field(default_factory=list)  # these three are of the last run
    notes: list[str] = field(default_factory=list)
    ending: dict[str, Any] | None = None
    format: int | None = None
    end: int = 0  # of the whole records, in bytes
    rest: bytes = b""  # what follows them
    damage: list[str] = field(default_factory=list)  # to the whole records, as clauses
    stand_ins: list[Trial] = field(default_factory=list)  # those of `trials` that have no record
    discarded: dict[int, str] = field(default_factory=dict)  # why, by trial
    told: dict[int, dict[str, Any]] = field(default_factory=dict)  # as in `Contents`
    lone_level: str | None = None  # that a lone simulator's runs count as, from the coming call on

    @classmethod
    def read(cls, folder: Path) -> "Stored":
        if not (folder / JOURNAL).exists():
            return cls()
        try:
            with _no_collection():
                return cls._of(Reader(folder / JOURNAL))
        except OSError as error:
            raise DistoptError(f"Cannot read the store {folder}: {error}") from error
        except UnknownRecordError as error:
            raise DistoptError(
                f"The journal in {folder} holds {error}, of a later release. Upgrade distopt-ray."
            ) from None
        except (TypeError, LookupError) as error:
            raise DistoptError(f"The journal in {folder} is damaged: {error!r}") from error

    @classmethod
    def _of(cls, reader: Reader) -> "Stored":
        found = Contents()
        for records in reader.chunks():
            found.take(records)
        if reader.skipped or not found.whole:
            found = Contents()
            for records, copies in reader.with_copies():
                found.take_with_copies(records, copies)
        size = 1 + max(max(found.trials, default=-1), max(found.outcomes, default=-1))
        damage = list(salvage.losses(found, reader.skipped, size))
        seed = found.runs[0]["seed"] if found.runs else 0
        trials, outcomes = salvage.without_gaps(found.trials, size, seed), found.outcomes
        if damage:
            outcomes = {i: outcome for i, outcome in outcomes.items() if i in found.trials}
        return cls(
            runs=found.runs,
            trials=trials,
            outcomes=outcomes,
            warnings=found.warnings,
            notes=found.notes,
            ending=found.ending,
            format=reader.format,
            end=reader.end,
            rest=reader.rest,
            damage=damage,
            stand_ins=[trial for trial in trials if trial.id not in found.trials] if damage else [],
            discarded={i: reason for i, reason in found.discarded.items() if i < len(trials)},
            told={i: data for i, data in found.told.items() if i in outcomes},
        )

    @property
    def as_run(self) -> list[Trial]:
        """The trials, each with the params that its run used."""
        trials = self.trials.copy()
        for i, data in self.told.items():
            trials[i] = amended(trials[i], data["params"]) if "params" in data else trials[i]
        return trials

    def name(self, folder: Path) -> str:
        """That of the last run. Only one that is not the folder's own is stored."""
        return str(self.runs[-1].get("name") or folder.resolve().name)

    def last_change(self, problem: Problem) -> tuple[Problem | None, int]:
        """The problem before its space last changed, and the number of trials by then."""
        now, trials = problem.to_json(), len(self.trials)
        for run in reversed(self.runs):
            if trials and spaces.is_changed(run["problem"], now):
                before = Problem.from_json(run["problem"])
                fits = before.space.variables.keys() <= problem.space.variables.keys()
                return (before, trials) if fits else (None, 0)
            trials = run.get("trials", 0)
        return None, 0

    def history(self, problem: Problem | None = None) -> History:
        """Under `problem`, or else under that of the last run."""
        problem = problem or self._problem()
        with _no_collection():
            trials = with_own_choices(self.as_run, problem.space)
            if names := self.current_names(problem):
                trials = [replace(t, fidelity=names.get(t.fidelity, t.fidelity)) for t in trials]
            if gone := self.gone(problem.space):
                kept = ({k: v for k, v in t.params.items() if k not in gone} for t in trials)
                trials = [replace(t, params=own) for t, own in zip(trials, kept, strict=True)]
            if self.damage or self.told or gone:
                trials = renumbered(trials, problem.space)
            history = History(problem)
            history.before, history.changed_at = self.last_change(problem)
            history.asked = {
                i: self.trials[i].params for i in self.told if "params" in self.told[i]
            }
            history.extend(trials)
            history.record(self.outcomes.items())
            history.discard(self.discarded)
            return history

    @property
    def costs(self) -> list[levels.Costs]:
        """There is one for each run."""
        return [run["problem"]["fidelities"] for run in self.runs]

    @property
    def lone_levels(self) -> list[str | None]:
        return [*(run.get("lone_level") for run in self.runs), self.lone_level]

    def current_names(self, problem: Problem) -> dict[str, str]:
        return levels.current_names([*self.costs, problem.fidelities], self.lone_levels)

    def gone(self, space: Space) -> set[str]:
        """Names the variables that an earlier call had, and this space has not."""
        return {name for run in self.runs for name in run["problem"]["space"]} - {*space.variables}

    def losses(self, folder: Path, growing: bool = False) -> list[str]:
        """Warnings. The end of a journal that is `growing` may just not be written yet."""
        said = []
        if self.damage:
            said.append(f"The journal in {folder} is damaged: {'; '.join(self.damage)}.")
        if self.rest and not growing:
            said.append(
                f"The journal in {folder} is cut short or damaged: its last {len(self.rest)} bytes "
                f"could not be read. The {len(self.outcomes)} results before them are whole."
            )
        return said

    def _problem(self) -> Problem:
        try:
            problem = Problem.from_json(self.runs[-1]["problem"])
        except (TypeError, KeyError) as error:
            raise DistoptError(
                f"The stored study, of distopt {self.runs[-1]['version']}, uses what this release "
                f"does not know ({error}). Upgrade distopt-ray."
            ) from error
        key = problem.space.key
        if not (barred := set(map(key, self._barred()))):
            return problem
        rules = problem.allowed or Rules.of([], problem.space)
        assert isinstance(rules, Rules)
        functions = (lambda params: key(params) not in barred,)
        return replace(problem, allowed=replace(rules, functions=functions))

    def _barred(self) -> Iterator[Params]:
        """A function among the rules is not stored, but the points that it refused are."""
        run = self.runs[-1]
        for i in set(run["barred"]) - {trial.id for trial in self.stand_ins}:
            told = self.told.get(i, {})
            if "params" in told and told["run"] != run["number"]:
                yield told["params"]
            elif i in range(len(self.trials)):  # as it stood when that run began
                yield self.trials[i].params
        for i, told in self.told.items():
            if told.get("barred_in") == run["number"]:
                yield told.get("params", self.trials[i].params)


def with_own_choices(trials: Sequence[Trial], space: Space) -> Sequence[Trial]:
    """With the space's own values where JSON has more than one reading: format 1 made lists of
    tuples, and a dict's keys become text."""
    for name, variable in space.variables.items():
        if isinstance(variable, Choice):
            own = {json.dumps(v): v for v in variable.values if isinstance(v, tuple | list | dict)}
            if own:
                trials = [_with_own(t, name, own) if name in t.params else t for t in trials]
    return trials


def _with_own(trial: Trial, name: str, own: dict[str, Any]) -> Trial:
    value = trial.params[name]
    return replace(trial, params={**trial.params, name: own.get(json.dumps(value), value)})


def require_journal(folder: Path) -> None:
    if not (folder / JOURNAL).is_file():
        inside = sorted(path.parent.name for path in folder.glob(f"*/{JOURNAL}"))
        hint = f" These folders in it do: {', '.join(inside[-10:])}." if inside else ""
        cause = f"holds no {JOURNAL}" if folder.exists() else "does not exist"
        raise InputError(f"There is no study at {folder}: it {cause}.{hint}")


def read_study(folder: Path) -> Stored:
    """The journal of a study that must exist."""
    require_journal(folder)
    stored = Stored.read(folder)
    if not stored.runs and (stored.damage or stored.trials):
        raise DistoptError(
            f"The journal in {folder} is damaged, and the description of its study is lost. It "
            f"still holds {len(stored.outcomes)} results: run the same call again to restore it."
        )
    if not stored.runs:
        raise InputError(f"There is no study at {folder} yet: its journal has no whole record.")
    for loss in stored.losses(folder, growing=live.read(folder) is not None):
        warnings.warn(loss, DistoptWarning, stacklevel=4)
    return stored


def read_result(folder: Path) -> Result:
    stored = read_study(folder)
    reason = stored.ending["reason"] if stored.ending else None
    result = result_of(stored.history(), reason, [*dict.fromkeys(stored.warnings + stored.notes)])
    problem = result.problem.without_code()
    return replace(result, store=folder, problem=problem, name=stored.name(folder))


@contextmanager
def _no_collection() -> Iterator[None]:
    """The garbage collector would go through the new objects again and again, to no end."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if not gc.get_freeze_count():  # straight to the oldest generation, without a look at them
            gc.freeze()
            gc.unfreeze()
        if enabled:
            gc.enable()
