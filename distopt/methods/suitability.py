"""The parts of a method that go by one objective, and so refuse a study of several."""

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
    require = problem.objective.require_one_number
    if isinstance(method.proposer, Blockwise | HalfAndHalf | Infill | Pareto):
        require(
            f"The method {method.name!r}, with its proposer {type(method.proposer).__name__},",
            "Use method='auto', or turn all objectives but one into constraints.",
        )
    if isinstance(method.replication, OCBA | Sharpening | Smart):
        name = type(method.replication).__name__.lower()
        require(f"The replication rule {name!r}", "Use 'auto', 'none' or a count.")
    for kind, name in _STOPS.items():
        if any(isinstance(rule, kind) for rule in method.stop):
            require(
                f"stop: The rule {name}",
                "Use 'no_progress'. To bound the part of the front that matters, put a limit on "
                "an objective in constraints.",
            )
