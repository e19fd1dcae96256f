"""The keys of a study file, and the kind of value that each takes.

An option gets its key from its field in `options.py`, a variable's keys are the fields of its
class, and a command's are its arguments. Only those that the file writes otherwise are named here.
What a value means is checked where Python's arguments are, so that both get the same messages.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, fields
from inspect import signature
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Self, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, create_model, field_validator, model_validator

from distopt.options import PoolOptions, SubmitOptions
from distopt.problem.variables import KINDS, Variable
from distopt.simulators.command import Command
from distopt.simulators.fidelity import require_no_own_pool
from distopt.studyfile.mistakes import unknown_key

T = TypeVar("T", bound="Table")
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]

# Each key with its type.
COMMAND_KEYS = {
    name: parameter.annotation
    for name, parameter in signature(Command).parameters.items()
    if name not in ("argv", "folder")
}
POOL_KEYS = {field.name: get_args(field.type)[0] for field in fields(PoolOptions)}
# The options that stand at the top of the file, each with its type, its meaning and its marks.
OPTIONS = {
    field.name: get_args(field.type)
    for field in fields(SubmitOptions)
    if field.name not in ("space", "simulator", *POOL_KEYS)
}


class Table(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: object) -> object:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                raise unknown_key(key, cls.model_fields, _home(key))
        return given

    def given(self, keys: Iterable[str]) -> dict[str, Any]:
        """Those of `keys` that the file sets. The defaults are the functions' own."""
        return {key: getattr(self, key) for key in keys if key in self.model_fields_set}


def _with_keys(types: Mapping[str, Any]) -> Callable[[type[T]], type[T]]:
    """Adds those of these keys that a table does not declare itself. All are optional."""

    def extended(table: type[T]) -> type[T]:
        keys: dict[str, Any] = {
            key: (_checked_as(hint), None)
            for key, hint in types.items()
            if key not in table.model_fields
        }
        return create_model(table.__name__, __base__=table, __module__=__name__, **keys)

    return extended


def _checked_as(hint: Any) -> Any:
    """A type that is one kind of TOML value is checked here, and any other where it is used."""
    members = get_args(hint) if get_origin(hint) in (Union, UnionType) else [hint]
    first, *others = [member for member in members if member is not NoneType]
    plain = first in (bool, int, float, str) or get_origin(first) is Literal
    return first if plain and not others else Any


def _fields_of(kind: str) -> dict[str, Any]:
    """The fields of a kind of variable, by their keys."""
    named = (field for field in fields(KINDS[kind]) if field.init)
    return {"choices" if field.name == "values" else field.name: field for field in named}


def _variable_keys() -> dict[str, Any]:
    types: dict[str, Any] = {"type": Literal[tuple(KINDS)]}
    for kind in KINDS:
        for key, field in _fields_of(kind).items():
            types[key] = field.type if types.get(key, field.type) == field.type else Any
    return types


def choice_value(written: Any) -> Any:
    """TOML has no None, so an empty table stands for it."""
    return None if written == {} else written


@_with_keys(_variable_keys())
class VariableTable(Table):
    choices: list[Any] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kind, given = self._kind_and_values()
        own = _fields_of(kind)
        extra = [key for key in given if key not in own]
        needed = [key for key, f in own.items() if f.default is f.default_factory is MISSING]
        if "ordered" in extra:
            raise ValueError("ordered needs choices. Numbers from low to high are in order anyway.")
        if extra and "choices" in (*own, *given):
            raise ValueError("Give either choices, or low and high.")
        if "low" in needed and not {"low", "high"} <= given.keys():
            raise ValueError("Give both low and high, or choices.")
        for key in needed:
            if key not in given:
                raise ValueError(f'type = "{kind}" needs {key}.')
        for key in extra:
            kinds = " or ".join(f'"{other}"' for other in KINDS if key in _fields_of(other))
            raise ValueError(f"{key} needs type = {kinds}.")
        return self

    def variable(self) -> Variable:
        kind, given = self._kind_and_values()
        if "choices" in given:
            given["choices"] = list(map(choice_value, given["choices"]))
        if isinstance(when := given.get("when"), dict):
            listed = {name: v if isinstance(v, list) else [v] for name, v in when.items()}
            given["when"] = {name: list(map(choice_value, own)) for name, own in listed.items()}
        own = _fields_of(kind)
        return KINDS[kind](**{own[key].name: value for key, value in given.items()})

    def _kind_and_values(self) -> tuple[str, dict[str, Any]]:
        given = self.given(type(self).model_fields)
        return given.pop("type", "choice" if "choices" in given else "float"), given


class LimitsTable(Table):
    low: float | None = None
    high: float | None = None


class MeasurementsTable(Table):
    file: str
    fit: Any
    at: Any = None
    sd: Any = None
    within: Any = None


@_with_keys(COMMAND_KEYS | POOL_KEYS)
class SimulatorTable(Table):
    function: str | None = None
    command: Any = None
    templates: list[str] = []
    files: list[str] = []
    env: dict[str, Any] = {}
    outputs: dict[str, Any] = {}
    stdin: str | None = None
    settings: dict[str, Any] = {}
    workers: int | None = Field(default=None, ge=1)
    resources: dict[str, float] = {}
    timeout: Positive | None = None
    retries: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.function is not None and self.command is not None:
            raise ValueError("Give either function or command, not both.")
        return self

    def require_command(self, place: str) -> None:
        if self.command is None and (keys := self.given(COMMAND_KEYS)):
            raise ValueError(f"{place}: {next(iter(keys))} needs a command.")


class FidelityTable(SimulatorTable):
    name: str
    cost: Positive | None = None

    def over(self, shared: SimulatorTable) -> Self:
        """With the shared keys that it lacks. Tables, such as `outputs`, merge entry by entry."""
        keys = shared.model_fields_set - {"workers"}  # that is the size of a pool for all levels
        if shared.workers is not None:
            keys -= {"resources"}
        if self.function is not None:
            keys -= {"command", *COMMAND_KEYS}
        if self.command is not None:
            keys -= {"function"}
        merged = shared.given(keys)
        for key, own in self.given(keys).items():
            both_tables = isinstance(own, dict) and isinstance(merged[key], dict)
            merged[key] = merged[key] | own if both_tables else own
        return self.model_copy(update=merged)


@_with_keys({name: hint for name, (hint, *_) in OPTIONS.items()})
class StudyTable(Table):
    variables: dict[str, VariableTable] = Field(min_length=1)
    simulator: SimulatorTable | None = None
    fidelities: list[FidelityTable] = []
    constraints: dict[str, LimitsTable] = {}
    measurements: MeasurementsTable | None = None
    direction: Literal["minimize", "maximize"] = "minimize"
    budget: Positive | None = None
    time_limit: Positive | None = None
    seed: int | None = Field(default=None, ge=0)
    allowed: str | list[str] | None = None
    method: str | None = None
    initial: str | None = None
    store: Any = None

    @field_validator("variables", "constraints", "stop", mode="before")
    @classmethod
    def _no_misplaced_keys(cls, given: object) -> object:
        """TOML files a key under the last [table] above it, which catches everyone once."""
        for key, value in given.items() if isinstance(given, dict) else ():
            if key in cls.model_fields and not isinstance(value, dict | list):
                raise unknown_key(key, [], _home(key))
        return given

    @field_validator("constraints", mode="before")
    @classmethod
    def _pairs(cls, given: object) -> object:
        """`[low, high]` is short for the table."""
        if not isinstance(given, dict):
            return given
        return {
            name: {"low": v[0], "high": v[1]} if isinstance(v, list) and len(v) == 2 else v
            for name, v in given.items()
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.simulator is not None and not self.fidelities:
            self.simulator.require_command("simulator")
        for level in self.levels():
            level.require_command(f"fidelity {level.name!r}")
            if self.simulator is not None and self.simulator.workers is not None:
                require_no_own_pool(level.name, level.model_fields_set)
        if self.measurements and "objective" in self.model_fields_set:
            raise ValueError("Give objective or [measurements], whose misfit is the objective.")
        names = [fidelity.name for fidelity in self.fidelities]
        if len(set(names)) < len(names):
            raise ValueError(f"fidelities: The name {max(names, key=names.count)!r} is repeated.")
        if not isinstance(self.store, str | None) and self.store is not False:
            raise ValueError(f"store must be a folder in quotes, or false, not {self.store!r}.")
        return self

    def levels(self) -> list[FidelityTable]:
        return [level.over(self.simulator or SimulatorTable()) for level in self.fidelities]


def _home(key: str) -> str | None:
    if key in StudyTable.model_fields:
        return "at the top of the file, above the first [table]"
    return "under [simulator] or [[fidelities]]" if key in SimulatorTable.model_fields else None
