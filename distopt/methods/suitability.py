"""The parts of a method that go by one objective, and so refuse a study of several."""

from distopt.errors import InputError
from distopt.methods.method import Method
from distopt.problem.definition import Problem
from distopt.proposers import Blockwise, HalfAndHalf, Infill, Pareto
from distopt.replication import OCBA, Sharpening, Smart
from distopt.stopping import NearMinimum, SmallImprovement, Target

_STOPS = {
    Target: "'target'",
    SmallImprovement: "'ei' or 'relative_ei'",
    NearMinimum: "'minimum'",
}


def require_suited(method: Method, problem: Problem) -> None:
    if not problem.further:
        return
    refused = f"goes by one objective, and there are several ({', '.join(problem.objectives)})"
    if isinstance(method.proposer, Blockwise | HalfAndHalf | Infill | Pareto):
        raise InputError(
            f"The method {method.name!r}, with its proposer {type(method.proposer).__name__}, "
            f"{refused}. Use method='auto', or turn all objectives but one into constraints."
        )
    if isinstance(method.replication, OCBA | Sharpening | Smart):
        raise InputError(
            f"The replication rule {type(method.replication).__name__.lower()!r} {refused}. "
            "Use 'auto', 'none' or a count."
        )
    for kind, name in _STOPS.items():
        if any(isinstance(rule, kind) for rule in method.stop):
            raise InputError(
                f"stop: The rule {name} {refused}. Use 'no_progress'. To bound the part of the "
                "front that matters, put a limit on an objective in constraints."
            )
