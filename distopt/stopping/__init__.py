"""Stopping rules: reasons to end a study before its budget does."""

from distopt.errors import InputError
from distopt.state import StoppingRule


def rules_from(option: object) -> tuple[StoppingRule, ...]:
    """The rules that `stop=` asks for."""
    if option is None:
        return ()
    rules = tuple(option) if isinstance(option, list | tuple) else (option,)
    if not all(isinstance(rule, StoppingRule) for rule in rules):
        raise InputError(f"stop must be rule objects, not {option!r}.")
    return rules
