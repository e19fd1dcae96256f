"""What each program calls the columns of its table of runs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from distopt.problem.definition import Problem
from distopt.tables.headers import loosely
from distopt.trials.table import FIXED_COLUMNS, FRONT_COLUMN


@dataclass(frozen=True)
class Layout:
    params: tuple[str, ...] = ()  # what stands before the name of a variable
    outputs: tuple[str, ...] = ()
    objective: str = "(?!)"  # a pattern for the title of an objective that has no name
    own: tuple[str, ...] = ()  # titles that are never those of a variable or an output

    def variable_in(self, title: str) -> str | None:
        """The name, if this is the title of some variable's column."""
        for prefix in self.params:
            if (title := title.strip())[: len(prefix)].casefold() == prefix:
                return title[len(prefix) :].strip()
        return None


PLAIN = Layout()  # also that of Ax
EXPORT = Layout(("params.",), ("outputs.",), own=(*FIXED_COLUMNS, FRONT_COLUMN))
OPTUNA = Layout(
    ("params_", "param_", "param "),  # the last is its dashboard's
    ("value_", "values_", "user_attrs_", "userattribute ", "system_attrs_constraints:"),
    r"values?( \d+)?",
    ("number", "duration", "state"),
)
TUNE = Layout(("config/", "config."), objective="metric")
DAKOTA = Layout(objective=r"(obj fn|response fn)( \d+)?")


class Titles:
    """It reads one row, which may be the header."""

    def __init__(self, titles: Sequence[str], problem: Problem) -> None:
        self._titles, self._problem = list(titles), problem
        self._loose = {loosely(title): title for title in titles}
        self.layout = DAKOTA if loosely(titles[0] if titles else "") == "eval id" else PLAIN
        self._params: dict[str, str] = {}  # the title of each variable that has a prefix
        for layout in (EXPORT, OPTUNA, TUNE):
            if found := self._prefixed(layout):
                self.layout, self._params = layout, found
                break

    def of_variable(self, name: str) -> str:
        """The title to look for. A column that was added to an export may have the bare name."""
        return self._params.get(name) or self._bare(name, self.layout.params)

    def of_output(self, name: str) -> str:
        for prefix in self.layout.outputs:
            if self.has(prefix + name):
                return prefix + name
        if name == "objective" and self.layout is EXPORT:
            return name
        has_own_column = self.has(name) and loosely(name) not in self.layout.own
        if name == self._problem.objective.name and not has_own_column:
            unnamed = [
                t for key, t in self._loose.items() if re.fullmatch(self.layout.objective, key)
            ]
            if len(unnamed) == 1 and unnamed[0] not in self._problem.outputs:
                return unnamed[0]
        return self._bare(name, self.layout.outputs)

    def has(self, title: str) -> bool:
        return loosely(title) in self._loose

    def _bare(self, name: str, prefixes: Sequence[str]) -> str:
        return prefixes[0] + name if loosely(name) in self.layout.own else name

    def _prefixed(self, layout: Layout) -> dict[str, str]:
        variables = self._problem.space.variables
        titles = {n: t for t in self._titles if (n := layout.variable_in(t)) and t not in variables}
        if not titles:
            return {}
        alike: dict[str, list[str]] = {}
        for name, title in titles.items():  # Ray Tune writes a nested one as mesh/size
            for form in {name, name.replace("/", "."), name.rpartition("/")[2]}:
                alike.setdefault(loosely(form), []).append(title)
        found = {}
        for name in variables:
            fits = [titles[name]] if name in titles else alike.get(loosely(name), [])
            if len(set(fits)) == 1:
                found[name] = fits[0]
        return found
