"""Shows a running study: live on a terminal, as plain lines in a log or a notebook."""

import sys
import time
from contextlib import suppress

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from distopt.runtime.status import Status, detail_lines, leader, pool_notes, progress_line


class Progress:
    """Writes to stderr, so that stdout holds only what the user's program prints."""

    def __init__(self, shown: bool) -> None:
        self._shown = shown
        self._live: Live | None = None
        self._before = 0  # evaluations
        self._began = time.monotonic()
        self._last_time = -1e9
        self._last_facts: object = (0, [])
        console = Console(stderr=True, force_jupyter=False)
        if shown and console.is_terminal and not console.is_dumb_terminal:
            self._live = Live(console=console, auto_refresh=False, redirect_stdout=False)

    def say(self, text: str) -> None:
        if self._shown:
            with suppress(OSError):  # a closed terminal must not end the study
                print(text, file=sys.stderr, flush=True)

    def announce(self, status: Status) -> None:
        self._before = status.evaluations
        self._last_facts = (status.evaluations, [])
        if status.store and status.evaluations:
            self.say(f"Resuming after {status.evaluations} evaluations in {status.store}")
        elif status.store:
            self.say(f"Saving in {status.store}")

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
        now, facts = time.monotonic(), (status.evaluations, pool_notes(status))
        due = now - self._last_time >= min(max(2, (now - self._began) / 10), 60)
        if facts != self._last_facts and (due or status.done):
            self._last_time, self._last_facts = now, facts
            best = [leader(status)] if status.summary and status.summary.x else []
            self.say(". ".join([progress_line(status), *best, *facts[1]]) + ".")

    def close(self) -> None:
        if self._live:
            self._live.stop()


def _panel(status: Status) -> Group:
    share = status.spent / status.budget if status.budget else 0.0
    if status.elapsed and status.time_left is not None:
        share = max(share, status.elapsed / (status.elapsed + status.time_left))
    top = Table.grid(padding=(0, 1))
    bar = ProgressBar(1, 1 if status.state == "finished" else share, width=20)
    top.add_row(bar, Text(progress_line(status)))
    best, *rest = detail_lines(status)
    return Group(top, Text(best, style="bold"), *map(Text, rest))
