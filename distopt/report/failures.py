"""Failed runs, grouped by cause."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from distopt.analysis.evaluations import Evaluations
from distopt.problem.variables import Choice
from distopt.report.parts import Glance, Section
from distopt.result import Result
from distopt.util.arrays import Mask
from distopt.util.formatting import cause_of, counted, shown

MOST_CAUSES = 20
MOST_TRIALS = 12  # named for each cause
LONGEST_EXAMPLE = 8000  # characters
# What may differ between two failures of one kind. An exit code and an output's name may not.
_VARYING = re.compile(
    r"(?P<kept>(?:code|status|signal) -?\d+|output (?:'[^']*'|\"[^\"]*\"))|(?<=returned )'.*"
    r"|\S*[/\\]\S+|(?P<word>\b[^\W\d]+\d\w*)|-?\w*\d(?:[\w.+-]*\w)?"
)


@dataclass(frozen=True)
class Cause:
    text: str
    count: int
    where: str
    example: str


def failures(result: Result, runs: Evaluations) -> Section | None:
    if runs.ok.all():
        return None
    table = runs.table.select(["trial", "fidelity", "status", "error"]).to_pylist()
    groups: dict[tuple[str, ...], list[int]] = defaultdict(list)
    texts = {row: cause_of(table[row]["error"]) for row in np.flatnonzero(~runs.ok).tolist()}
    names = {column.partition(".")[2] for column in runs.table.column_names}
    for row, kind in zip(texts, _kinds(list(texts.values()), names), strict=True):
        groups[table[row]["fidelity"], table[row]["status"], kind].append(row)
    causes = []
    for rows in sorted(groups.values(), key=len, reverse=True)[:MOST_CAUSES]:
        first = table[rows[0]]
        ids = ", ".join(str(table[row]["trial"]) for row in rows[:MOST_TRIALS])
        where = f"Trial{'s' * (len(rows) > 1)} {ids}{' and more' * (len(rows) > MOST_TRIALS)}"
        where += f", at {first['fidelity']}." if len(result.levels) > 1 else "."
        good = runs.ok & runs.where("fidelity", first["fidelity"])
        where += _failing_range(runs, np.isin(np.arange(len(table)), rows), good)
        text = _shared([texts[row] for row in rows]) or first["status"]
        example = first["error"] or ""
        causes.append(Cause(text, len(rows), where, example[:LONGEST_EXAMPLE] * (example != text)))
    failed = f"{(~runs.ok).sum():,} of {counted(len(table), 'run')}"
    lead = f"{failed} gave no result" + (f", for {len(groups):,} reasons." if causes[1:] else ".")
    if len(groups) > MOST_CAUSES:
        lead += f" These are the {MOST_CAUSES} most common."
    glance = None
    if 0 < runs.ok.mean() < 0.8:  # if all failed, the page opens with that
        glance = Glance("What failed?", failed, causes[0].text[:120], "poor")
    return Section("failures", "Failures", lead, glance=glance, details=causes)


def _kinds(texts: list[str], names: set[str]) -> list[str]:
    """Each without its paths, numbers and ids. A word with digits, such as E102, is taken for an
    id only if no other failure has it, and it is none of the study's `names`."""
    words = Counter(word for text in texts for word in {m["word"] for m in _VARYING.finditer(text)})

    def masked(found: re.Match[str]) -> str:
        word = found["word"]
        return found[0] if found["kept"] or word in names or (word and words[word] > 1) else "#"

    return [_VARYING.sub(masked, text) for text in texts]


def _shared(texts: list[str]) -> str:
    """The first, with dots where the others differ from it."""
    parts = zip(*([found[0] for found in _VARYING.finditer(text)] for text in texts), strict=False)
    same = (len(set(part)) == 1 for part in parts)
    return _VARYING.sub(lambda found: found[0] if next(same, False) else "…", texts[0])


def _failing_range(runs: Evaluations, failed: Mask, good: Mask) -> str:
    """Names a part of one variable's range that holds all these failures and few good runs."""
    placed = np.isfinite(runs.X).all(axis=1)
    bad, fine = np.flatnonzero(failed & placed), runs.X[good & placed]
    points = len(set(runs.point[bad]))
    if points < 3 or not len(fine):
        return ""
    found, idle = [], runs.problem.space.conditions.inactive(fine)
    for column, (name, variable) in enumerate(runs.problem.space.columns.items()):
        if any(name not in runs.params[row] for row in bad):
            continue
        codes, others = runs.X[bad, column], fine[~idle[:, column], column]
        low, high = (shown(runs.params[bad[i]][name], 4) for i in (codes.argmin(), codes.argmax()))
        if not isinstance(variable, Choice):
            found.append(((others >= codes.min()).sum(), f"{name} of {low} or more"))
            found.append(((others <= codes.max()).sum(), f"{name} of {high} or less"))
        elif codes.min() == codes.max():
            found.append(((others == codes[0]).sum(), f"{name} = {low}"))
    if not found:
        return ""
    inside, part = min((int(count), words) for count, words in found)
    by_chance = len(found) * ((inside + len(bad)) / (len(fine) + len(bad))) ** points
    if inside > len(bad) or by_chance > 0.02:
        return ""
    return f" All have {part}, where {counted(inside, 'run') if inside else 'no run'} succeeded."
