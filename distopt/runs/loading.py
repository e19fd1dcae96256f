"""What was made of a table of runs, and what its user should know of that."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from distopt.problem.definition import Problem
from distopt.problem.space import Params
from distopt.trials.outcome import Outcome
from distopt.util.formatting import counted

NO_RESULT = "with no result"
FEWEST_SHARING = 4  # points, and a twentieth of all, before their one value looks like a code


@dataclass(frozen=True)
class Run:
    params: Params  # may lie outside the space
    fidelity: str
    seed: int | None
    outcome: Outcome | None  # None: no result yet
    row: int


@dataclass
class Loaded:
    problem: Problem
    name: str
    runs: list[Run] = field(default_factory=list)
    # Rows, by the reason.
    left_out: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    doubts: list[str] = field(default_factory=list)
    objective_column: str | None = None  # where it has another name

    def as_initial(self) -> "Loaded":
        """Nobody will fill in a row that has no result, and it did not fail either."""
        for run in self.runs:
            if run.outcome is None:
                self.left_out[NO_RESULT].append(run.row)
        self.runs = [run for run in self.runs if run.outcome is not None]
        return self

    def summary(self) -> str:
        """One line, for the user to check."""
        rows = {
            "failed": [r.row for r in self.runs if r.outcome and r.outcome.status != "ok"],
            "pending": [r.row for r in self.runs if not r.outcome],
        }
        good = len(self.runs) - sum(map(len, rows.values()))
        done = [f"{good} with a result"] if good else []
        text = f"Read {counted(len(self.runs), 'run')}"
        if self.objective_column:
            text += f", taking {self.objective_column!r} for {self.problem.objective!r}"
        text += f": {', '.join([*done, *_counts(rows)])}." if self.runs else "."
        if self.left_out:
            reasons = [*_counts(self.left_out)]
            more = f", and rows of {len(reasons) - 6} more kinds" * (len(reasons) > 6)
            text += f" Left out: {', '.join(reasons[:6])}{more}."
        if NO_RESULT in self.left_out:
            text += " To have a point run, pass it as `start`."
        return text

    def warnings(self) -> Iterator[str]:
        """The cautions and, if rows were left out, the summary."""
        if self.left_out:
            yield f"{self.name}: {self.summary()}"
        yield from self.cautions()

    def cautions(self) -> Iterator[str]:
        for text in dict.fromkeys([*self.doubts, *self._shared_value()]):
            yield f"{self.name}: {text}"

    def _shared_value(self) -> Iterator[str]:
        """A number such as -1 or 999 often stands for a failure."""
        problem, values = self.problem, {}
        for run in self.runs:
            if run.outcome and run.outcome.status == "ok":
                value = run.outcome.outputs.get(problem.objective)
                if isinstance(value, float):
                    values[run.fidelity, problem.space.key(run.params)] = value
        counts = Counter(values.values())
        for value in sorted({min(counts), max(counts)}) if len(counts) > 3 else ():
            others = [n for other, n in counts.items() if other != value]
            many = counts[value] >= max(FEWEST_SHARING, len(values) / 20)
            # Counts and rounded values tie by nature, but then so do the others.
            if many and counts[value] > 2 * max(others) and len(others) > sum(others) / 2:
                yield (
                    f"{counts[value]} of {len(values)} points share the value {value:g} of "
                    f"{problem.objective!r}. If it stands for a failure, write 'failed' instead."
                )


def _counts(rows: dict[str, list[int]]) -> Iterator[str]:
    for kind, own in rows.items():
        if own:
            some = ", ".join(map(str, own[:5])) + ", ..." * (len(own) > 5)
            yield f"{len(own)} {kind} (row{'s' * (len(own) > 1)} {some})"
