"""The option `allowed`: rules between inputs, as formulas and as functions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

from distopt.errors import InputError
from distopt.problem.linear import conjuncts, linear_rule
from distopt.problem.space import Params, Space
from distopt.problem.variables import Choice, Variable
from distopt.util.formula import Formula

Rule = str | Callable[[Params], bool]
MOST_RULES = 1000


@dataclass(frozen=True)
class Rules:
    """Says whether a point meets them all. The space knows the linear ones, and keeps to them. The
    others can only be tried."""

    space: Space
    texts: tuple[str, ...]  # the formulas, as they were given
    formulas: tuple[Formula, ...]  # those of their parts that are not linear
    functions: tuple[Callable[[Params], bool], ...]

    @classmethod
    def of(cls, given: object, space: Space) -> "Rules":
        """Its `space` is this one with the linear rules."""
        listed = isinstance(given, Sequence) and not isinstance(given, str | bytes)
        rules: list[Any] = list(given) if listed else [given]  # type: ignore[call-overload]
        if len(rules) > MOST_RULES:
            raise InputError(f"allowed has {len(rules)} rules; the limit is {MOST_RULES}.")
        texts = [rule for rule in rules if isinstance(rule, str)]
        functions = [rule for rule in rules if not isinstance(rule, str)]
        for rule in functions:
            if not callable(rule):
                raise InputError(
                    'allowed must be a formula such as "a + b <= 1", a function of the params, '
                    f"or a list of those, not {rule!r}."
                )
        numeric = {name: _numeric(variable) for name, variable in space.variables.items()}
        parts = [part for text in texts for part in _parts(text, space.variables)]
        linear = [linear_rule(part, numeric) for part in parts]
        others = [part for part, rule in zip(parts, linear, strict=True) if rule is None]
        if any(linear):
            space = Space(space.variables, [*space.rules, *filter(None, linear)])
        return cls(space, tuple(texts), tuple(others), tuple(functions))

    def __call__(self, params: Params) -> bool:
        return self.broken(params) is None

    def broken(self, params: Params) -> str | None:
        """The first formula that this point does not meet; for a function, an empty text."""
        values = self.space.filled(params)
        for rule in self.space.rules:
            if not rule(values):
                return repr(rule.formula.text)
        for formula in self.formulas:
            try:
                if not formula(values):
                    return repr(formula.text)
            except (ArithmeticError, ValueError):  # as of `a / b < 2`, which has no value at b = 0
                return repr(formula.text)
        return None if all(_holds(function, params) for function in self.functions) else ""


def _holds(function: Callable[[Params], object], params: Params) -> bool:
    verdict = function(dict(params))
    if isinstance(verdict, Real) and verdict not in (0, 1):  # as for g(x) <= 0 in other tools
        raise InputError(
            f"a function has to return True or False, not {verdict}. Compare that, as in g <= 0"
        )
    return bool(verdict)


def _parts(text: str, variables: Mapping[str, Variable]) -> list[Formula]:
    try:
        formula = Formula(text)
        formula.require(variables)
        return list(conjuncts(formula))
    except InputError as error:
        assigns = "=" in text and not any(sign in text for sign in ("==", "<", ">", "!"))
        hint = " For an equality, write ==." if assigns else ""
        raise InputError(f"allowed: {error}{hint}") from None


def _numeric(variable: Variable) -> bool:
    return not isinstance(variable, Choice) or (
        all(isinstance(value, int | float) for value in variable.values)
        and len(set(variable.values)) == variable.size
    )
