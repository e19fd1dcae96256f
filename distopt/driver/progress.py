"""Shows a running study: live on a terminal, as plain lines in a log or a notebook."""

import time

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from distopt.driver.waiting import say
from distopt.runtime.status import (
    Status,
    detail_lines,
    leader,
    pool_notes,
    progress_line,
    summarized,
)

CATCH_UP = 2  # seconds that a plain line waits for the summary to take in the latest result


class Progress:
    """Writes to stderr, so that stdout holds only what the user's program prints."""

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._live: Live | None = None
        self._before = 0  # evaluations
        self._began = time.monotonic()
        self._last_time = -1e9
        self._last_facts: object = (0, [])
        self._unchanged_at = self._began
        console = Console(stderr=True, force_jupyter=False)
        if shown and console.is_terminal and not console.is_dumb_terminal:
            self._live = Live(console=console, auto_refresh=False, redirect_stdout=False)

    def say(self, text: str) -> None:
        if self._shown:
            say(text)

    def announce(self, status: Status) -> None:
        self._before = status.evaluations
        self._last_facts = _facts(status)
        if status.store and status.evaluations:
            self.say(
                f"Study {status.name}. Resuming after {self._before} evaluations in {status.store}"
            )
        elif status.store:
            self.say(f"Study {status.name}. Saving in {status.store}")

    def show(self, status: Status) -> None:
        if status.state == "finished" and status.evaluations == self._before > 0:
            self.close()
            self.say(
                "No more evaluations were made. A larger budget or time_limit extends the study."
            )
            return
        if self._live:
            self._live.update(_panel(status), refresh=self._live.is_started)
            self._live.start(refresh=True)
            return
        # Lines thin out as a study goes on: every 2 s at first, and each minute in the end.
        now, facts = time.monotonic(), _facts(status)
        due = now - self._last_time >= min(max(2, (now - self._began) / 10), 60)
        due &= summarized(status) >= status.evaluations or now - self._unchanged_at >= CATCH_UP
        if facts == self._last_facts:
            self._unchanged_at = now
        elif due or status.done:
            self._last_time, self._last_facts = now, facts
            self.say(". ".join([progress_line(status), *facts[1]]) + ".")

    def close(self) -> None:
        if self._live:
            self._live.stop()


def _facts(status: Status) -> tuple[int, list[str]]:
    """A change in these is worth a line."""
    answered = status.evaluations or (status.summary and status.summary.x)
    return status.evaluations, [leader(status)] * bool(answered) + pool_notes(status)


def _panel(status: Status) -> Group:
    share = status.spent / status.budget if status.budget else 0.0
    if status.elapsed and status.time_left is not None:
        share = max(share, status.elapsed / (status.elapsed + status.time_left))
    top = Table.grid(padding=(0, 1))
    bar = ProgressBar(1, 1 if status.state == "finished" else share, width=20)
    top.add_row(bar, Text(progress_line(status)))
    best, *rest = detail_lines(status)
    return Group(top, Text(best, style="bold"), *map(Text, rest))
