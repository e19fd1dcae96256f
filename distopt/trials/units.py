"""The unit that a program printed beside a number, which has to be the same in every run."""

import re
from collections.abc import Mapping

UNIT = ".unit"  # after an output's name, for the output that holds its unit

_PREFIXES = dict(zip("fpnumckKMGT", (-15, -12, -9, -6, -3, -2, 3, 3, 6, 9, 12), strict=True))
_PREFIXES |= {"\xb5": -6, "\u03bc": -6, "": 0}
_SECONDS = {"usec": 1e-6, "microsecond": 1e-6, "msec": 1e-3, "millisecond": 1e-3, "sec": 1}
_SECONDS |= {"second": 1, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600}
_SECONDS |= {"day": 86400}
_UNIT = re.compile(
    rf"[ \t]*[\[(]?(?P<unit>(?:(?P<time>{'|'.join(_SECONDS)})s?|(?P<prefix>[{''.join(_PREFIXES)}]?)"
    r"(?P<base>Hz|Pa|[Oo]hms?|\u03a9|Wh|Ah|Nm|VA|eV|cal|mol|rad|bar|bps|i?B|[VASFHWNJTLsmg]))"
    r"(?P<rest>[/^*\xb7\xb2\xb3][^\s,;)\]]*)?)(?!\w| ?[=:])"
)


class Quantity(float):
    """Is a number, and remembers its unit or, after a formula, those that went into it."""

    unit: str = ""


def with_unit(value: float, unit: str) -> float:
    if not unit:
        return value
    quantity = Quantity(value)
    quantity.unit = unit
    return quantity


def unit_at(text: str, start: int) -> str:
    """Returns the unit that stands here, if it is one that programs scale."""
    found = _UNIT.match(text, start)
    return found["time"] or found["unit"] if found else ""  # 1 hour, and 2 hours


def factor(unit: str) -> float | None:
    """Returns how many of the unit without a prefix, or how many seconds, this one is."""
    if not (found := _UNIT.fullmatch(unit)) or re.match("[^/]", found["rest"] or "/"):
        return None
    return _SECONDS[found["time"]] if found["time"] else float(f"1e{_PREFIXES[found['prefix']]}")


def changed_unit(seen: dict[str, str], outputs: Mapping[str, object]) -> str | None:
    """Adds the units of one run to those `seen`. Returns the complaint if one of them differs."""
    for name, unit in outputs.items():
        if name.endswith(UNIT) and isinstance(unit, str):
            first = seen.setdefault(name, unit)
            if _meaning(first) != _meaning(unit):
                return (
                    f"The output {name.removesuffix(UNIT)!r} was printed in {first} in one run, "
                    f"and in {unit} in another. Have it printed in one unit or, to convert it, "
                    r"capture the unit too, as (\S+ \S+) does. Then start a new store."
                )
    return None


def _meaning(units: str) -> list[tuple[float | None, str]]:
    """Returns the same for sec and s, or ohm and Ohm. A lone capital may be a flag, as T is."""
    found = []
    for unit in filter(None, map(_UNIT.fullmatch, units.split(" and "))):
        base = "s" if unit["time"] else re.sub("[Oo]hms?|^[A-Z\u03a9]$", "", unit["base"])
        rest = unit["rest"] or ""
        found.append((factor(unit["unit"].removesuffix(rest)), base + rest))
    return found
