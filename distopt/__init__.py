"""Optimize expensive simulators asynchronously on Ray."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from distopt.util.version import VERSION

__version__ = VERSION

if TYPE_CHECKING:
    from distopt.api import attach as attach
    from distopt.api import load as load
    from distopt.api import maximize as maximize
    from distopt.api import minimize as minimize
    from distopt.api import studies as studies
    from distopt.api import submit as submit
    from distopt.driver.study import Study as Study
    from distopt.errors import DistoptError as DistoptError
    from distopt.errors import DistoptWarning as DistoptWarning
    from distopt.errors import InputError as InputError
    from distopt.errors import TemporaryError as TemporaryError
    from distopt.methods import Method as Method
    from distopt.optimizer import Optimizer as Optimizer
    from distopt.problem.least_squares import LeastSquares as LeastSquares
    from distopt.problem.variables import Choice as Choice
    from distopt.problem.variables import Float as Float
    from distopt.problem.variables import Int as Int
    from distopt.result import Result as Result
    from distopt.runtime.status import Status as Status
    from distopt.simulators.command import Command as Command
    from distopt.simulators.fidelity import Fidelity as Fidelity
    from distopt.trials.trial import Trial as Trial

# Names load on first use, so that a worker, which imports this package, never pays for scipy.
_HOMES = {
    "Choice": "problem.variables",
    "Command": "simulators.command",
    "DistoptError": "errors",
    "DistoptWarning": "errors",
    "Fidelity": "simulators.fidelity",
    "Float": "problem.variables",
    "InputError": "errors",
    "Int": "problem.variables",
    "LeastSquares": "problem.least_squares",
    "Method": "methods",
    "Optimizer": "optimizer",
    "Result": "result",
    "Status": "runtime.status",
    "Study": "driver.study",
    "TemporaryError": "errors",
    "Trial": "trials.trial",
    "attach": "api",
    "load": "api",
    "maximize": "api",
    "minimize": "api",
    "studies": "api",
    "submit": "api",
}
_PACKAGES = (
    "analysis",
    "methods",
    "models",
    "proposers",
    "replication",
    "report",
    "stopping",
    "testbed",
)

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"distopt.{_HOMES[name]}"), name)
    if name in _PACKAGES:
        return import_module(f"distopt.{name}")
    raise AttributeError(f"module 'distopt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*_HOMES, *_PACKAGES, "__version__"]
