"""The keys of a study file, and the kind of value that each takes.

What a value means is checked where Python's arguments are, so that both get the same messages.
"""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from distopt.problem.variables import Choice, Float, Int, Variable
from distopt.studyfile.mistakes import unknown_key

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]

COMMAND_KEYS = ("shell", "templates", "files", "env", "outputs")
POOL_KEYS = ("workers", "resources", "timeout", "retries")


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


class VariableTable(Table):
    type: Literal["float", "real", "int", "choice"] | None = None
    low: Any = None
    high: Any = None
    log: bool = False
    step: int = 1
    choices: list[Any] | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.choices is not None or self.type == "choice":
            if self.given(["low", "high", "log", "step"]) or self.type not in (None, "choice"):
                raise ValueError("Give either choices, or low and high.")
        elif self.low is None or self.high is None:
            raise ValueError("Give both low and high, or choices.")
        elif self.type != "int" and self.given(["step"]):
            raise ValueError('step needs type = "int". For other steps, list the choices.')
        return self

    def variable(self) -> Variable:
        if self.low is None:  # TOML has no None, so an empty table stands for it
            return Choice([None if value == {} else value for value in self.choices or ()])
        if self.type == "int":
            return Int(self.low, self.high, step=self.step, log=self.log)
        return Float(self.low, self.high, log=self.log)


class LimitsTable(Table):
    low: float | None = None
    high: float | None = None


class SimulatorTable(Table):
    function: str | None = None
    command: Any = None
    shell: bool = False
    templates: list[str] = []
    files: list[str] = []
    env: dict[str, Any] = {}
    outputs: dict[str, Any] = {}
    workers: int | None = Field(default=None, ge=1)
    resources: dict[str, float] = {}
    timeout: Positive | None = None
    retries: int | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if self.function is not None and self.command is not None:
            raise ValueError("Give either function or command, not both.")
        if self.command is None and (keys := self.given(COMMAND_KEYS)):
            raise ValueError(f"{next(iter(keys))} needs a command.")
        return self


class FidelityTable(SimulatorTable):
    name: str
    cost: Positive | None = None


class StudyTable(Table):
    name: str | None = None
    variables: dict[str, VariableTable] = Field(min_length=1)
    objective: str = "objective"
    direction: Literal["minimize", "maximize"] = "minimize"
    constraints: dict[str, LimitsTable] = {}
    allowed: str | None = None
    budget: Positive | None = None
    time_limit: Positive | None = None
    stop: Any = None
    seed: int | None = Field(default=None, ge=0)
    method: str = "auto"
    noisy: bool | None = None
    replication: Any = "auto"
    initial: str | None = None
    simulator: SimulatorTable | None = None
    fidelities: list[FidelityTable] = []
    store: Any = None
    keep: Literal["auto", "all", "none"] = "auto"
    address: str | None = None
    progress: bool = True

    @field_validator("variables", "constraints", "stop", mode="before")
    @classmethod
    def _no_strays(cls, given: object) -> object:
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
        if self.simulator is not None and self.fidelities:
            raise ValueError("Give either [simulator] or [[fidelities]], not both.")
        names = [fidelity.name for fidelity in self.fidelities]
        if len(set(names)) < len(names):
            raise ValueError(f"fidelities: The name {max(names, key=names.count)!r} is repeated.")
        if not isinstance(self.store, str | None) and self.store is not False:
            raise ValueError(f"store must be a folder in quotes, or false, not {self.store!r}.")
        return self


def _home(key: str) -> str | None:
    if key in StudyTable.model_fields:
        return "at the top of the file, above the first [table]"
    return "under [simulator] or [[fidelities]]" if key in SimulatorTable.model_fields else None
