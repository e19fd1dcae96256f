"""Writes random tables into random logs. The reader must give just the true column, or refuse.

A plain table must be read. Where a refusal names `until` or `skip`, the key is given, and the table
must then be read, unless a row is damaged beyond repair.
"""

import argparse
import math
import random
import re
from collections import Counter

import numpy as np

from distopt.tables.reader import Reader
from distopt.tables.scanner import Scanner
from distopt.tables.table import TableError

NAMES = ["lift", "drag", "Temp", "p_max", "v(out)", "residual"]
WORDS = ["mesh", "was", "refined", "near", "wall", "saving", "state", "drag", "time", "step", "3"]
WARNINGS = ["WARNING: cut", "Warning: {}", "*** warning {}", "--> FOAM Warning : {}", "NOTE: {}"]
ABOVE = ["Solver 2.1", "", "Re = 1e6", "Reading 12 nodes", "# made on 2024-01-02", "=========="]
BELOW = ["Done in 3 s", "", "Total time = 0.21", "Exit code 0", "----------", "drag converged"]
END = "Loop time of 1.5 on 1 procs for 9 steps with 90 atoms"
FIRST_COLUMNS = {
    "step": lambda rng, n: [10 * i for i in range(n)],
    "iter": lambda rng, n: [1 + i for i in range(n)],
    "time": lambda rng, n: np.cumsum([rng.uniform(0.1, 0.4) for _ in range(n)]).round(3).tolist(),
    "freq": lambda rng, n: [round(10 ** (1 + 3 * i / n), 1) for i in range(n)],
    "alpha": lambda rng, n: [8.5 - i for i in range(n)],
    "x": lambda rng, n: [round(rng.uniform(-9, 9), 3) for _ in range(n)],
    "part": lambda rng, n: [f"rib{i}" for i in range(n)],
}


class Log:
    """Holds the lines of one random log, and the true column."""

    def __init__(self, rng):
        self.rng, self.lines, self.foreign, self.traits = rng, [], set(), set()
        self.axis = rng.choice(list(FIRST_COLUMNS))
        self.titles = [self.axis, *rng.sample(NAMES, rng.randint(1, 4))]
        self.name = rng.choice(self.titles[1:])
        self.mark = rng.choice(["fixed", "fixed", " ", "  ", ",", ", ", ";", "\t", " | "])
        self.form = rng.choice(["{:.4f}", "{:.4E}", "{:.5g}"])
        self.commas = self.mark in (";", "\t") and self.form != "{:.5g}" and rng.random() < 0.3
        self.comment, self.quote = rng.choice(["", "", "# "]), rng.choice(["", "", '"'])
        self.lines += rng.sample(ABOVE, rng.randint(0, 3))
        count = rng.choice([1, 2, 3, 5, 8, 40])
        axis = FIRST_COLUMNS[self.axis](rng, count)
        if self.happens("earlier run", 0.15):
            rows = [self.row(first)[0] for first in axis]
            rows[1:1] = ["\f", self.header()] * (count > 1 and rng.random() < 0.5)
            self.lines += [self.header(), *rows, END, ""]
        self.lines.append(self.header())
        if self.happens("warnings on top", 0.1):
            self.lines += [self.warning()] * rng.randint(1, 12)
        self.truth = []
        for index, first in enumerate(axis):
            if index and rng.random() < 1 / count:
                self.interrupt()
            text, value = self.row(first, damage=rng.random() < 0.3 / count)
            self.lines.append(text)
            self.truth.append(value)
        if self.happens("total", 0.15):
            label = rng.choice(["TOTAL", "Total", "Sum", "Mean"])
            self.lines += ["-" * 20] * rng.randint(0, 1) + [self.row(label)[0]]
        self.lines += [END, *rng.sample(BELOW, rng.randint(0, 3))]
        if self.happens("later table", 0.2):
            self.lines += ["", *self.other_table(titled=True)]

    def happens(self, trait, chance):
        if happens := self.rng.random() < chance:
            self.traits.add(trait)
        return happens

    def joined(self, cells):
        return "".join(f"{c:>12}" for c in cells) if self.mark == "fixed" else self.mark.join(cells)

    def header(self):
        return self.comment + self.joined([f"{self.quote}{t}{self.quote}" for t in self.titles])

    def sentence(self):
        words = WORDS[:-1] if self.axis == "part" else WORDS  # or "Now 3" would be a row
        return " ".join(["Now", *self.rng.choices(words, k=self.rng.randint(0, 4))])

    def warning(self):
        return self.rng.choice(WARNINGS).format(self.sentence())

    def row(self, first, damage=False):
        rng, place = self.rng, self.titles.index(self.name)
        cells = [str(first), *(self.form.format(rng.uniform(-999, 999)) for _ in self.titles[1:])]
        value, at = float(cells[place]), rng.randrange(1, len(cells))
        if damage and self.mark == "fixed" and self.happens("touching", 0.4):
            cells[at] = f"{rng.choice([1, -1]) * rng.uniform(1e6, 9e6):.4f}"[:12]
            value = float(cells[place])
        elif damage and self.mark[0] in ",;" and at > 1 and self.happens("ragged", 0.5):
            cells, value = cells[:at], value if place < at else math.nan
        elif damage and self.happens("overflow", 1):
            cells[at], value = rng.choice(["*" * 12, "NaN"]), value if place != at else math.nan
        return self.joined([c.replace(".", ",") if self.commas else c for c in cells]), value

    def other_table(self, titled):
        rng = self.rng
        width = rng.choice([len(self.titles), rng.randint(2, 5)])
        titles = ["bond", "mean", "spread", "count", "share"][:width]
        rows = [[str(n), *(f"{rng.random():.4f}" for _ in titles[1:])] for n in (1, 2)]
        top = " ".join(titles) if titled else "SHAKE stats (type/ave/delta) on step 100"
        return [top, *("   " + "  ".join(row) for row in rows)]

    def interrupt(self):
        rng = self.rng
        kind = rng.choice(["warning", "prose", "comment", "blank", "page", "header", "block"])
        self.traits.add(kind)
        around = [""] * (rng.random() < 0.3)
        if kind == "header":
            if self.comment and self.happens("changed header", 0.5):
                self.titles = [self.axis, *rng.sample(self.titles[1:], len(self.titles) - 1)]
            self.lines += [*around, self.header()]
        elif kind == "page":
            self.lines += ["\f", self.header()]
        elif kind != "blank":
            own = {"warning": [self.warning()], "prose": [self.sentence()], "comment": ["# paused"]}
            added = own.get(kind) or self.other_table(rng.random() < 0.5)
            self.foreign.update(added)
            self.lines += [*around, *added, *around]
        else:
            self.lines.append("")


def read(log, rng, **patterns):
    reader, text = Reader([log.name], True, **patterns), "\n".join(log.lines) + "\n"
    scanner, size = Scanner([reader]), rng.choice([7, 300, len(text)])
    for start in range(0, len(text), size):
        scanner.feed(text[start : start + size])
    return reader.result().column(log.name)


def trial(seed):
    """Returns how the log of this seed was read, and the log."""
    log, patterns = Log(rng := random.Random(seed)), {}
    while True:
        try:
            found = read(log, rng, **patterns)
            break
        except TableError as error:
            log.error = error.about("log", "line")
        if log.traits <= {"blank", "overflow", "total", "page", "warnings on top"} and not (
            log.commas or "could mean" in log.error
        ):
            return "refused though plain", log
        if log.traits & {"touching", "ragged"} or "could mean" in log.error:
            return "refused for a damaged row", log
        if "give until" in log.error and "until" not in patterns:
            patterns["until"] = "^Loop time"
        elif "give skip" in log.error and "skip" not in patterns and log.foreign:
            patterns["skip"] = "|".join(f"^{re.escape(line)}$" for line in log.foreign)
        else:
            return "refused with no cure", log
    log.error = f"{patterns}: {found.tolist()}"
    if not np.array_equal(found, log.truth, equal_nan=True):
        return "misread", log
    return f"read with {' and '.join(patterns) or 'no key'}", log


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=50_000)
    parser.add_argument("--show", type=int, default=2, help="logs of each kind of fault")
    options, counts = parser.parse_args(), Counter()
    for seed in range(options.logs):
        end, log = trial(seed)
        counts[end] += 1
        if not end.startswith(("read", "refused for")) and counts[end] <= options.show:
            print(f"== {seed}: {end}: {log.name}", *log.lines[-24:], log.error[:300], sep="\n")
    for end, count in counts.most_common():
        print(f"{count:8,} {end}")


if __name__ == "__main__":
    main()
