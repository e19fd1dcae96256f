"""Fills in a shell script so that a value stays text, whatever characters it holds.

Quoting is not enough, since the script may have quotes of its own around a field. So a value
is assigned at the top, and its field becomes a reference to it, which a shell never parses again.
"""

import re
import shlex
from collections.abc import Sequence
from pathlib import PurePath

from distopt.simulators.programs.template import FIELD, Template, Values

_SHELLS = {"sh", "ash", "bash", "dash", "ksh", "zsh"}
_ACTIVE = {"": "$`;|&<>", '"': '$`"', "'": "'"}  # characters, by the quote that they stand in
_HARMLESS = re.compile(r"[\w.+-]+|\{\{", re.ASCII)


def script_index(argv: Sequence[str]) -> int | None:
    """Where the script is in a command such as `bash -c SCRIPT` or `srun sh -ec SCRIPT`."""
    in_options = False  # the shell's own, and not those of a script file that it is given
    for index, word in enumerate(argv[:-1]):
        if in_options and re.fullmatch(r"-[a-z]*c[a-z]*", word):
            return index + 1
        is_option = word.startswith("-") or re.fullmatch(r"-[a-z]*o", argv[index - 1]) is not None
        in_options = PurePath(word).name in _SHELLS or (in_options and is_option)
    return None


def words(script: str) -> list[str]:
    """As far as they can be told without running it."""
    lexer = shlex.shlex(FIELD.sub("{{}}", script), posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    try:
        return list(lexer)
    except ValueError:
        return []


def fill_script(script: Template, values: Values) -> str:
    assignments: list[str] = []

    def insert(text: str, place: int) -> str:
        if _HARMLESS.fullmatch(text):
            return text
        name = f"distopt_{len(assignments) + 1}"
        assignments.append(f"{name}={shlex.quote(text)}; ")
        quote = _open_quote(FIELD.sub("x", script.text[:place]))
        return f'{quote}"${{{name}}}"{quote}'

    body = script.fill(values, insert)
    return "".join(assignments) + body


def require_inert(script: Template, values: Values) -> None:
    """A script's file gets the bare text, since a choice may well be several flags."""
    texts = {value for value in values.values() if isinstance(value, str)}

    def insert(text: str, place: int) -> str:
        quote = _open_quote(re.sub(r"(?m)(^|\s)#.*", "", FIELD.sub("x", script.text[:place])))
        if text in texts and {*text} & {*_ACTIVE[quote]}:
            raise ValueError(
                f"the shell would run part of {text!r}. Hand it over in env, as "
                'env = { VALUE = "{{ name }}" }, and write "$VALUE" here'
            )
        return text

    if script.origin.endswith((".sh", ".bash")) or re.match(r"#!.*\b(ba|z|k)?sh\b", script.text):
        script.fill(values, insert)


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
