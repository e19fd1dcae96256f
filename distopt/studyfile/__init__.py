"""The study file: TOML that says what the arguments of `minimize` say.

Reading one runs none of the user's code. A simulator is loaded only when it is asked for.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError

from distopt.errors import InputError
from distopt.options import PATH, REFERENCE, OptimizerOptions
from distopt.problem.definition import ONLY_FIDELITY, Problem
from distopt.problem.least_squares import LeastSquares
from distopt.simulators.command import Command
from distopt.simulators.fidelity import Fidelity
from distopt.studyfile.document import read_text, tables
from distopt.studyfile.measurements import least_squares
from distopt.studyfile.mistakes import explained
from distopt.studyfile.references import is_reference, resolve
from distopt.studyfile.schema import (
    COMMAND_KEYS,
    OPTIONS,
    POOL_KEYS,
    SimulatorTable,
    StudyTable,
    choice_value,
)
from distopt.util.signatures import accepted_by


@dataclass(frozen=True)
class StudyFile:
    path: Path
    folder: Path  # where the file's paths start
    _table: StudyTable

    @classmethod
    def read(cls, path: str | Path) -> "StudyFile":
        with _within(path):
            text = read_text(Path(path))
        return cls.parse(text, Path(path))

    @classmethod
    def parse(cls, text: str, path: Path = Path("study.toml")) -> "StudyFile":
        with _within(path):
            try:
                table = StudyTable.model_validate(tables(text))
            except ValidationError as error:
                raise explained(error) from None
            study = cls(path, path.absolute().parent, table)
            study.problem()
        return study

    @property
    def name(self) -> str | None:
        return self._table.given(["name"]).get("name")

    @property
    def time_limit(self) -> float | None:
        return self._table.time_limit

    @property
    def store_as_written(self) -> str | Literal[False] | None:
        store: str | Literal[False] | None = self._table.store
        return store

    @property
    def store(self) -> Path | Literal[False] | None:
        """With an `address` the store is on the head node, where this file's folder is not."""
        store = self.store_as_written
        if not isinstance(store, str):
            return store
        on_cluster = self._table.given(["address"]).get("address")
        return Path(store) if on_cluster else self._located(store)

    def problem(self) -> Problem:
        """What is to be optimized, but for what may be code, such as a function in `allowed`."""
        written = self._written()
        plain = {key: value for key, value in written.items() if not _has_mark(REFERENCE, key)}
        rules = written.get("allowed", [])
        rules = [rules] if isinstance(rules, str) else rules
        plain["allowed"] = [rule for rule in rules if not is_reference(rule)] or None
        return OptimizerOptions(**accepted_by(OptimizerOptions, plain)).problem()

    def optimizer_arguments(self) -> dict[str, Any]:
        """The arguments of an `Optimizer` that leaves the study's store alone."""
        arguments = accepted_by(OptimizerOptions, self._written())
        return self._loaded({key: value for key, value in arguments.items() if key != "store"})

    def run_arguments(self) -> dict[str, Any]:
        """The arguments of `minimize`, and `direction`."""
        table = self._table
        arguments = self._loaded(self._written()) | {"direction": table.direction}
        arguments.pop("name", None)  # `minimize` takes none
        if self.store is not None:
            arguments["store"] = self.store
        levels = self.fidelities()
        pool = table.simulator.given(POOL_KEYS) if table.simulator else {}
        if arguments.pop("fidelities", None):
            return arguments | (pool if "workers" in pool else {}) | {"simulator": levels}
        if levels[0].settings:
            return arguments | {"simulator": levels}
        return arguments | pool | {"simulator": levels[0].simulator}

    def fidelities(self) -> list[Fidelity]:
        """Loads the simulators. A `[simulator]` on its own is the only fidelity."""
        table = self._table
        if not table.fidelities:
            return [self._fidelity(table.simulator or SimulatorTable(), ONLY_FIDELITY, "simulator")]
        return [self._fidelity(t, t.name, f"fidelity {t.name!r}") for t in table.levels()]

    def _written(self) -> dict[str, Any]:
        """The options that the file sets, with its tables in the form that Python takes."""
        table = self._table
        arguments = table.given(OPTIONS)
        arguments["space"] = {name: v.variable() for name, v in table.variables.items()}
        if "start" in arguments:
            arguments["start"] = _with_none(arguments["start"])
        if table.constraints:
            arguments["constraints"] = {k: (c.low, c.high) for k, c in table.constraints.items()}
        if self._least_squares:
            arguments["objective"] = self._least_squares
        if table.fidelities:
            arguments["fidelities"] = {level.name: level.cost for level in table.fidelities}
        return arguments

    @cached_property
    def _least_squares(self) -> LeastSquares | None:
        if (table := self._table.measurements) is None:
            return None
        with _within("measurements"):
            given = table.given(["fit", "at", "sd", "within"])
            return least_squares(self._located(table.file), **given)

    def _loaded(self, written: dict[str, Any]) -> dict[str, Any]:
        """With the objects and the paths that their texts stand for."""
        arguments = dict(written)
        for key, value in written.items():
            with _within(f"{self.path}: {key}"):
                if _has_mark(REFERENCE, key) and is_reference(value):
                    arguments[key] = resolve(value, self.folder)
                elif _has_mark(PATH, key) and isinstance(value, str):
                    arguments[key] = self._located(value)
                elif key == "allowed" and isinstance(value, list):
                    arguments[key] = [
                        resolve(v, self.folder) if is_reference(v) else v for v in value
                    ]
        return arguments

    def _fidelity(self, table: SimulatorTable, name: str, field: str) -> Fidelity:
        with _within(f"{self.path}: {field}"):
            given = table.given(["cost", "settings", *POOL_KEYS])
            return Fidelity(name, self._simulator(table), **given)

    def _simulator(self, table: SimulatorTable) -> Any:
        if table.command is not None:
            return Command(table.command, folder=self.folder, **table.given(COMMAND_KEYS))
        if table.function is None:
            raise InputError(
                'There is nothing to run. Give function = "model:simulate" or '
                'command = ["program", "argument"] under [simulator] or [[fidelities]].'
            )
        with _within("function"):
            if not callable(function := resolve(table.function, self.folder)):
                raise InputError(f"{table.function!r} is not a function or a class.")
        return function

    def _located(self, path: str) -> Path:
        return self.folder / Path(path).expanduser()


def _with_none(start: Any) -> Any:
    if isinstance(start, dict):
        return {name: choice_value(value) for name, value in start.items()}
    return list(map(_with_none, start)) if isinstance(start, list) else start


def _has_mark(mark: str, key: str) -> bool:
    return mark in OPTIONS.get(key, ())


@contextmanager
def _within(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__
