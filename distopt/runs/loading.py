"""What was made of a table of runs, and what its user should know of that."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from distopt.errors import InputError
from distopt.problem.definition import Problem
from distopt.problem.responses import Constraint
from distopt.problem.space import Params
from distopt.runs.codes import suspects
from distopt.trials.outcome import Outcome
from distopt.util.formatting import counted

NO_RESULT = "with no result"


@dataclass(frozen=True)
class Run:
    params: Params  # may lie outside the space
    fidelity: str
    seed: int | None
    outcome: Outcome | None  # None: no result yet
    row: int
    marked_good: bool = False  # by a column of statuses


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
            text += f", taking {self.objective_column!r} for {self.problem.objective.name!r}"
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
        for text in dict.fromkeys(self.doubts):
            yield f"{self.name}: {text}"

    def require_no_codes(self) -> None:
        """Refuses a value that looks like a code for a failure, if it could make the answer."""
        space = self.problem.space
        good = [(r, r.outcome.outputs) for r in self.runs if r.outcome and r.outcome.status == "ok"]
        for response in self.problem.responses:
            found = ((run, outputs.get(response.name)) for run, outputs in good)
            given = [(run, value) for run, value in found if isinstance(value, float)]
            points = {(run.fidelity, space.key(run.params)): value for run, value in given}
            for code, usual in suspects(points.values()):
                rows = [run.row for run, value in given if value == code and not run.marked_good]
                if not rows:
                    continue
                said = f"{response.name!r} is {code:g} in {_some(rows)}, unlike the other values."
                if isinstance(response, Constraint):
                    wins = usual and code != 0 and response.low <= code <= response.high
                else:
                    wins = all(response.sign * (value - code) >= 0 for value in points.values())
                    self.doubts.append(f"{said} If that stands for a failure, write 'failed'.")
                if wins:
                    raise InputError(
                        f"{self.name}: {said} If that stands for a failure, write 'failed' in its "
                        "place. If it is a result, write 'ok' beside it, in a column 'status'."
                    )


def _counts(rows: dict[str, list[int]]) -> Iterator[str]:
    return (f"{len(own)} {kind} ({_some(own)})" for kind, own in rows.items() if own)


def _some(rows: list[int]) -> str:
    return f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:5]))}{', ...' * (len(rows) > 5)}"
