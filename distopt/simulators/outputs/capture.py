r"""Whether what a pattern captured is all of a number, and the last one that the program printed.

`[\d.]+` takes 1 from `1,234.5` and 7.5 from `-7.5`, and passes over a last line that says `NaN`.
So the text around a capture is looked at too. What the pattern itself spells out beside its group,
as in `([\d.]+)k` or `,(\S+)`, is taken as meant.
"""

import re
from contextlib import suppress

from distopt.simulators.outputs.numerals import read_number

LATER = "distopt_later"  # the group of `widened` for a value that the user's own does not fit
_AROUND = 80  # characters

_MINUS = "\\-\u2212\u2013"
_RAISED = "\u207a\u207b\xb2\xb3\xb9\u2070\u2074-\u2079"
# All that may be meant as one number, whether or not it can be read.
_NUMERAL = re.compile(
    rf"""
    (?P<label>[=:][ \t]*)?
    (?P<numeral>
      (?: (?(label)[{_MINUS}]\ +|(?!)) | \+ | (?<![{_MINUS}])[{_MINUS}] )?
      (?: 1\.\#[A-Z]+\d* | 0x[\da-fA-F]+\S*
        | (?<![\d.])(?<!\d,)  # with commas: 1,234.5 and 1.234,5 and 12,5
          (?: [1-9]\d{{0,2}}(?:(?:,\d{{2,3}})*,\d{{3}}(?:\.\d+)? | (?:\.\d{{3}})+,\d+) | \d+,\d+ )
          (?![.,]?\d)
        | \d{{1,3}}(?:(?:['_\u2019\xa0\u202f\u2009] | (?(label)\ |(?!)))\d{{3}}(?!\d))+(?:[.,]\d+)?
        | \d+(?:\.\d+)*\.? | (?<![.A-Za-z])\.\d+
      )
      (?: (?:\(\d+\))? [EeDdQq]\ ?[+{_MINUS}]?\d+  # 1.5D+03, 1.5E 03, 1.234(5)e-3
        | \ {{1,3}}[EeDd](?:[+{_MINUS}]\ ?\d{{1,3}} | \ [-+]\d\d | 0\d)(?!\.?\w)  # 1.5 E-03
        | (?:\ ?[x*\xb7\xd7]\ ?10)? (?:(?:\*?\^|\*\*)[-+({{]*\d+ | [{_RAISED}]+)  # 1.5 x 10^3
        | (?:[-+][\d.]+(?:[eE][-+]?\d+)?)?[ij]\b  # 3+4j
        | [-+]\d{{3}}(?!\.?\d)  # 1.0-100
        | (?:[kKMGTmunpf\xb5\u03bc]|(?i:meg))(?i:ohms?|\u03c9)?\d*(?![\w/^*\xb7])  # 4.7k, 4k7
        | (?<!\.)(?: /\d+(?!\.?\d) | (?::\d\d)+(?!\.?\d) )  # 1/3, 1:30
      )?
    )""",
    re.VERBOSE,
)
_BROKEN = r"[-+]?(?i:\b(?:[qs]?nan|inf(?:inity)?)\b|1\.\#[a-z]+)"
_NUMBER = rf"[+{_MINUS}]?\.?\d[\d.,]*(?:[EeDd][-+]?\d+)?(?![\d:/])|\*{{3,}}"
_TOKEN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\?|\{\d*,?\d*\}|.", re.DOTALL)


def whole_around(match: re.Match[str], group: int, source: str) -> str | None:
    """The number as printed, if the group holds only a part of it. The group can be read as a
    number, and `source` is the pattern."""
    text, taken = match.string, match[group].strip().rstrip(",;")
    start = text.index(taken, match.start(group))
    end, digit = start + len(taken), start + len(taken) - len(taken.lstrip("+-\u2212."))
    nearby = _NUMERAL.finditer(text, max(start - _AROUND, 0), end + _AROUND)
    if (found := next((n for n in nearby if n.end() > digit), None)) is None:
        return None
    first, last = found.span("numeral")
    left, right = text[first:start], text[end:last]
    with suppress(ValueError):
        if read_number(left + taken + right) == read_number(taken):  # as 12 of 12.0
            return None
    tokens = _TOKEN.findall(source)
    if not found["label"] and "," in left + right and any("," in t for t in tokens if t[0] != "{"):
        return None  # columns of CSV
    touches = re.search(r"[\d.]", text[first - 1 : first] + text[last : last + 1])
    if re.search(r"[.\]dS]\{\d+\}", source) and (touches or found[0].count(".") != 1):
        return None  # fields of a fixed width, with no space between them
    head, tail = (_literals(part) for part in _split(source, group) or ("", ""))
    if left and head.endswith(left[-1]) and match.start() <= first:
        left = ""
    if right and tail.startswith(right[0]) and (match.end() >= last or right[0] not in " ,"):
        right = ""
    return text[min(first, start) : max(last, end)] if left or right.rstrip(".") else None


def widened(source: str) -> str:
    """Also matches where the same label has a value that the pattern's one group does not fit."""
    if re.compile(source).groups != 1 or not (parts := _split(source, 1)):
        return source
    head, tail = re.sub(r"^\(\?[a-zA-Z]+\)", "", parts[0]), parts[1]
    tokens = _TOKEN.findall(head)
    if not any(token.isalpha() for token in tokens) or re.compile(source).flags & re.VERBOSE:
        return source
    # After a wildcard, a narrow group is how the user picks one number among several.
    picks = any(token in (".", r"\D", r"\S", r"\w") or token.startswith("[^") for token in tokens)
    values = _BROKEN if picks else f"{_BROKEN}|{_NUMBER}"
    with suppress(re.error, RecursionError):
        return re.compile(f"{source}|{head}[ \\t]*(?P<{LATER}>{values}){tail}").pattern
    return source


def _literals(source: str) -> str:
    """The characters that a piece of a pattern needs, with a NUL for whatever else it matches."""
    found: list[str] = []
    for token in _TOKEN.findall(source):
        if token in "?*" and found:
            found[-1] = "" if found[-1] != "\0" else "\0"
        elif token != "+" and token[0] != "{":
            plain = " " if token == r"\s" else token.removeprefix("\\")
            special = (
                token in (".", r"\.") or len(plain) > 1 or (token != plain and plain.isalnum())
            )
            found.append("\0" if special else plain)
    return "".join(found)


def _split(source: str, group: int) -> tuple[str, str] | None:
    """The pattern before and after one of its groups."""
    tokens, count, depth, first = _TOKEN.findall(source), 0, 0, None
    for index, token in enumerate(tokens):
        opens = token.startswith("(")
        count += opens and token != "(?"
        if first is None and opens and count == group > 0:
            first = index
        if first is not None and not (depth := depth + opens - (token == ")")):
            return "".join(tokens[:first]), "".join(tokens[index + 1 :])
    return None
