"""What the default's parts share within one step."""

from dataclasses import dataclass

from distopt.inference.model_set import ModelSet
from distopt.proposers.default.settings import Settings
from distopt.state import State


@dataclass(frozen=True, eq=False)
class Step:
    state: State
    models: ModelSet
    settings: Settings

    @classmethod
    def of(cls, state: State, settings: Settings) -> "Step":
        def make() -> Step:
            return cls(state, ModelSet(state.history, state.cache, settings.models), settings)

        return state.shared((Step, settings), make)
