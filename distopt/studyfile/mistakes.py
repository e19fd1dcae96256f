"""Says what is wrong in a study file in the file's own terms, not in pydantic's."""

import re
import reprlib
from collections.abc import Iterable

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from distopt.errors import InputError, unknown

MOST_SHOWN = 10

# Words from other tools, which no spelling would lead from.
_SYNONYMS = {
    "low": ("min", "lower", "minimum", "bounds", "range"),
    "high": ("max", "upper", "maximum"),
    "choices": ("values", "options", "levels"),
    "variables": ("space", "parameters", "params"),
    "budget": ("n_trials", "max_evals", "num_samples", "evaluations"),
    "direction": ("maximize", "minimize", "mode"),
    "command": ("argv", "cmd", "program"),
}
_KINDS = {
    "bool_type": "true or false",
    "dict_type": "a table",
    "float_type": "a number",
    "int_type": "a whole number",
    "list_type": "a list",
    "model_type": "a table",
    "string_type": "text in quotes",
}
_EXAMPLES = {"variables": "{ low = 0, high = 1 }", "constraints": "{ high = 250 }"}


def unknown_key(key: str, known: Iterable[str], home: str | None) -> InputError:
    """`home` says where the key would be right, if anywhere."""
    if home:
        return InputError(f"The key {key!r} belongs {home}.")
    names = list(known)
    for name in names:
        if key.lower() in _SYNONYMS.get(name, ()):
            return InputError(f"Unknown key {key!r}. Did you mean {name!r}?")
    return unknown("key", key, names)


def explained(error: ValidationError) -> InputError:
    lines = [_line(details) for details in error.errors()]
    if len(lines) > MOST_SHOWN:
        lines[MOST_SHOWN:] = [f"And {len(lines) - MOST_SHOWN} more."]
    return InputError("\n".join(lines))


def _line(details: ErrorDetails) -> str:
    kind, place, given = details["type"], details["loc"], details["input"]
    field = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in place).lstrip(".")
    context = details.get("ctx", {})
    if kind == "value_error":
        return f"{field}: {context['error']}" if field else str(context["error"])
    if kind in ("missing", "too_short"):
        return f"{field} is {'missing' if kind == 'missing' else 'empty'}."
    if kind == "literal_error":
        options = re.findall(r"'(\w+)'", context["expected"])
        return f"{field}: {unknown('value', given, options)}"
    wanted = _KINDS.get(kind, details["msg"].removeprefix("Input should be "))
    if kind == "model_type" and place[0] in _EXAMPLES:
        wanted += f" such as {_EXAMPLES[str(place[0])]}"
    if place == ("fidelities",):
        wanted = "a list of tables, each headed [[fidelities]]"
    return f"{field} must be {wanted}, not {reprlib.repr(given)}."
