"""Fills in a shell script so that a value stays text, whatever characters it holds.

Quoting is not enough, since the script may have quotes of its own around a field. So a value
goes into the environment, and the script gets a reference to it, which a shell never parses again.
"""

import re
import shlex
from collections.abc import Sequence
from pathlib import PurePath

from distopt.simulators.template import FIELD, Template, Values

_SHELLS = {"sh", "ash", "bash", "dash", "ksh", "zsh"}
_HARMLESS = re.compile(r"[\w.+-]+|\{\{", re.ASCII)


def script_index(argv: Sequence[str]) -> int | None:
    """Where the script is in a command such as `bash -c SCRIPT` or `srun sh -ec SCRIPT`."""
    in_shell = False
    for index, word in enumerate(argv[:-1]):
        if in_shell and re.fullmatch(r"-[a-z]*c[a-z]*", word):
            return index + 1
        in_shell = in_shell or PurePath(word).name in _SHELLS
    return None


def words(script: str) -> list[str]:
    """As far as they can be told without running it."""
    lexer = shlex.shlex(FIELD.sub("{{}}", script), posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    try:
        return list(lexer)
    except ValueError:
        return []


def fill_script(script: Template, values: Values) -> tuple[str, dict[str, str]]:
    """The script, and the environment variables that it refers to."""
    environment: dict[str, str] = {}

    def insert(text: str, place: int) -> str:
        if _HARMLESS.fullmatch(text):
            return text
        name = f"DISTOPT_VALUE_{len(environment) + 1}"
        environment[name] = text
        quote = _open_quote(FIELD.sub("x", script.text[:place]))
        return f'{quote}"${{{name}}}"{quote}'

    return script.fill(values, insert), environment


def _open_quote(start: str) -> str:
    """The quote that is still open at the end of `start`, if any. `$(` starts afresh."""
    quotes = [""]
    for token in re.findall(r"""\\[^']|\\?'|\$\(|["()]""", start):
        quote = quotes[-1]
        if quote == "'":
            quotes[-1] = "" if token.endswith("'") else quote
        elif token == "$(" or (token == "(" and not quote):
            quotes.append("")
        elif token == ")" and not quote and len(quotes) > 1:
            quotes.pop()
        elif token == '"' or (token == "'" and not quote):
            quotes[-1] = "" if quote else token
    return quotes[-1]
