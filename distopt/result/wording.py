"""How an answer is put in words, in a result and in the status of a running study."""

from dataclasses import dataclass

from distopt.result.answer import Answer, noisy_limits, output_text
from distopt.result.front import ends_table, ranges, size_and_growth
from distopt.util.formatting import Rows, chance, shown, with_interval


@dataclass(frozen=True)
class Wording:
    """This states one best point. Its methods are asked only if there is an answer."""

    at = "at"  # goes before the values of the variables

    def opening(self, answer: Answer) -> list[str | Rows]:
        return [self._best(answer, "")]

    def line(self, answer: Answer, as_of: str) -> str:
        """`as_of` says how many evaluations the answer has seen, if not all."""
        text = self._best(answer, as_of)
        if answer.chance_feasible is not None and noisy_limits(answer):
            text += f", {chance(answer.chance_feasible)} likely to meet the limits"
        return text

    def left_out(self, answer: Answer) -> list[str]:
        """Names the outputs with an interval that `line` does not give."""
        return [name for name in answer.intervals if name != answer.objective]

    def cell(self, answer: Answer) -> str:
        return shown(answer.fun)

    def _best(self, answer: Answer, as_of: str) -> str:
        assert answer.fun is not None and answer.interval is not None
        return f"Best {answer.objective}{as_of}: {with_interval(answer.fun, answer.interval)}"


class FrontWording(Wording):
    at = "compromise at"
    rule = "The compromise is nearest to the best of every objective:"

    def opening(self, answer: Answer) -> list[str | Rows]:
        headline = f"Front: {size_and_growth(answer.front, answer.front_growth)}"
        if len(answer.front) == 1:
            values = ", ".join(output_text(answer, name) for name in answer.objectives)
            return [headline, f"No trade-off was found. One point is best in all: {values}"]
        table = ends_table(answer.front, answer.objectives, answer.point)
        return [headline, table, self.rule]

    def line(self, answer: Answer, as_of: str) -> str:
        size = size_and_growth(answer.front, answer.front_growth)
        return f"Front{as_of} ({ranges(answer.front, answer.objectives)}): {size}"

    def left_out(self, answer: Answer) -> list[str]:
        return list(answer.intervals)

    def cell(self, answer: Answer) -> str:
        return f"front of {len(answer.front):,}"
