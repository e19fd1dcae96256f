"""What is to be optimized, checked once. How it is optimized is the method's business."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from distopt.errors import InputError, positive, whole
from distopt.problem.constraints import Limits, checked_constraints, checked_standard_errors
from distopt.problem.costs import checked_fidelities, exact
from distopt.problem.least_squares import LeastSquares
from distopt.problem.objectives import Objective, objective_of, stored_objective
from distopt.problem.required import ErrorName, LimitedName
from distopt.problem.responses import Constraint, Responses
from distopt.problem.rules import Rule, Rules
from distopt.problem.space import Params, Space
from distopt.problem.start import checked_start
from distopt.problem.variables import Variable

ONLY_FIDELITY = "default"  # the name of the one level of a study that names none


@dataclass(frozen=True)
class Problem:
    space: Space
    budget: float | None  # None: something else ends the study
    objective: Objective
    constraints: Mapping[str, Limits]
    fidelities: Mapping[str, float | None]  # costs, the target last; None: its run time
    noisy: bool | None
    allowed: Callable[[Params], bool] | None
    start: tuple[Params, ...] = field(default=(), kw_only=True)  # the first is the baseline
    confirm: int = field(default=0, kw_only=True)  # the last target runs, at the fixed answer
    standard_errors: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    common_seeds: bool = field(default=False, kw_only=True)

    @classmethod
    def define(
        cls,
        space: Mapping[str, Variable] | Space,
        *,
        budget: float | None = None,
        objective: str | Sequence[str] | Mapping[str, str] | LeastSquares | Objective = "objective",
        direction: str = "minimize",
        constraints: Mapping[str, Limits] | None = None,
        fidelities: Mapping[str, float | None] | None = None,
        noisy: bool | None = None,
        allowed: Rule | Sequence[Rule] | None = None,
        start: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
        standard_errors: Mapping[str, str] | None = None,
        confirm: int | None = None,
        common_seeds: bool = False,
    ) -> "Problem":
        """Checks the user's arguments, and names the one that is wrong."""
        aim = objective_of(objective, direction)
        if noisy is not None and not isinstance(noisy, bool | np.bool_):
            raise InputError(f"noisy must be True, False or None, not {noisy!r}.")
        if not isinstance(common_seeds, bool | np.bool_):
            raise InputError(f"common_seeds must be True or False, not {common_seeds!r}.")
        budget = None if budget is None else positive("budget", budget)
        fidelities = {ONLY_FIDELITY: 1.0} if fidelities is None else fidelities
        space = space if isinstance(space, Space) else Space(space)
        limits = checked_constraints({} if constraints is None else constraints)
        if errors := checked_standard_errors(standard_errors, [*aim.directions, *limits]):
            if noisy is not None and not noisy:
                raise InputError(
                    "standard_errors says that there is noise, and noisy=False that there is none."
                )
            noisy = True
        rules = None if allowed is None else Rules.of(allowed, space)
        space = rules.space if rules else space
        problem = cls(
            space,
            budget,
            aim,
            limits,
            checked_fidelities(fidelities, budget),
            None if noisy is None else bool(noisy),
            rules,
            start=checked_start(start, space),
            standard_errors=errors,
            confirm=0 if confirm is None else whole("confirm", confirm, least=0),
            common_seeds=bool(common_seeds),
        )
        if problem.confirm:
            aim.require_confirmable()
        if problem.confirm and problem.target_runs + 1e-9 < max(len(problem.start), 1):
            raise InputError(
                f"confirm ({problem.confirm} runs) leaves nothing of budget ({budget:g}) for the "
                "search. The budget has to pay for both."
            )
        if len(problem.start) > problem.target_runs + 1e-9:
            raise InputError(
                f"start has {len(problem.start)} points, more than budget ({budget:g}) pays for."
            )
        return problem

    @property
    def objectives(self) -> dict[str, str]:
        """Each output that the objective goes by has its direction here."""
        return dict(self.objective.directions)

    @cached_property
    def target(self) -> str:
        return list(self.fidelities)[-1]

    @cached_property
    def search_budget(self) -> float | None:
        """What the confirming runs leave of the budget."""
        if self.budget is None or not self.confirm:
            return self.budget
        return float(exact(self.budget) - self.confirm * exact(self.fidelities[self.target]))

    @property
    def target_runs(self) -> float:
        """How many the search's whole budget would pay for."""
        budget = math.inf if self.search_budget is None else self.search_budget
        return budget / (self.fidelities[self.target] or 1)

    @cached_property
    def responses(self) -> Responses:
        constraints = (
            Constraint(
                name,
                -math.inf if low is None else low,
                math.inf if high is None else high,
                error_name=self.standard_errors.get(name),
            )
            for name, (low, high) in self.constraints.items()
        )
        return Responses(self.objective.responses(self.standard_errors), tuple(constraints))

    @property
    def sign(self) -> float:
        """The objective times this is what the optimizer minimizes."""
        return self.responses.objective.sign

    @cached_property
    def outputs(self) -> tuple[str, ...]:
        """The outputs that are modelled: the objectives, then the constrained ones."""
        return tuple(response.name for response in self.responses)

    @cached_property
    def numbers(self) -> tuple[str, ...]:
        """Names those outputs, and then the ones that hold their standard errors."""
        free = self.constraints.keys() - {*self.objectives, *self.standard_errors}
        outputs = (LimitedName(name) if name in free else name for name in self.outputs)
        return (*outputs, *map(ErrorName, self.standard_errors.values()))

    def required(self, fidelity: str) -> tuple[str, ...]:
        """What a run must report to count. A cheap level may leave all but the objective out."""
        return (self.objective.required, *(self.numbers[1:] if fidelity == self.target else ()))

    def allows(self, params: Params) -> bool:
        if self.allowed is None:
            return True
        try:
            return bool(self.allowed(dict(params)))
        except Exception as error:
            raise InputError(f"allowed raised {error!r} at {params}.") from error

    def is_eligible(self, params: Params) -> bool:
        """Whether this point may be run, and be the answer."""
        return params in self.space and self.allows(params)

    @property
    def has_opaque_rules(self) -> bool:
        """Whether a valid point of the space may still be refused."""
        rules = self.allowed
        return bool(rules.formulas or rules.functions if isinstance(rules, Rules) else rules)

    def require_allowed(self, params: Params) -> None:
        if not self.allows(params):
            rule = self.allowed.broken(params) if isinstance(self.allowed, Rules) else None
            raise InputError(f"allowed refuses {params}{f': it breaks {rule}' if rule else ''}.")

    def without_code(self) -> "Problem":
        """Leaves out the functions among the rules, for whoever may not have them."""
        rules = self.allowed
        kept = replace(rules, functions=()) if isinstance(rules, Rules) and rules.texts else None
        return replace(self, allowed=kept)

    def to_json(self) -> dict[str, Any]:
        """Gives all but the functions among the rules."""
        texts = self.allowed.texts if isinstance(self.allowed, Rules) else ()
        return {
            "space": self.space.to_json(),
            "budget": self.budget,
            **self.objective.to_json(),
            "constraints": {name: list(limits) for name, limits in self.constraints.items()},
            "fidelities": dict(self.fidelities),
            "noisy": self.noisy,
            **({"allowed": list(texts)} if texts else {}),
            **({"start": list(self.start)} if self.start else {}),
            **({"confirm": self.confirm} if self.confirm else {}),
            **({"standard_errors": dict(self.standard_errors)} if self.standard_errors else {}),
            **({"common_seeds": True} if self.common_seeds else {}),
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> "Problem":
        objective = stored_objective(data)
        rest = {key: value for key, value in data.items() if key not in objective.to_json()}
        return cls.define(Space.from_json(rest.pop("space")), objective=objective, **rest)
