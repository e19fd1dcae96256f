"""What a user is told before a study has a status. It imports nothing that takes time."""

import sys
from contextlib import suppress
from functools import cache


def say(text: str) -> None:
    with suppress(OSError):  # a closed terminal must not end the study
        print(text, file=sys.stderr, flush=True)


@cache
def say_loading() -> None:
    """Once, and only if there is a wait."""
    if "distopt.engine_setup" not in sys.modules:
        say("Loading the optimizer...")
