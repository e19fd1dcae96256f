"""Prints numbers as solvers do, and reads them back with the patterns that people write.

Each must come back whole, or fail its trial. Usage: fuzz_outputs.py [COUNT]
"""

import math
import random
import sys
import tempfile
from collections import Counter
from pathlib import Path

from distopt.simulators.outputs.output import Output, Unreadable

GROUPS = [
    *(r"(\S+)", r"([\d.]+)", r"(\d+)", r"(\d+\.\d+)", r"(-?\d+\.?\d*)", r"([-+\d.eE]+)", r"(.*)"),
    *(r"([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)", r"([\d,.]+)", r"(\d\.\d\d)", r"(\w+)", r"([^ ,]+)"),
]
FRAMES = ["f = @", r"f\s*=\s*@", "f.*?@", "f = .*@", r"f\D*@", "@$", "f = @ N"]
ENDINGS = ["", "", " N", ", done", ";", " (converged)", "."]
PREFIXES = {"k": 3, "M": 6, "Meg": 6, "m": -3, "u": -6, "\xb5": -6, "n": -9}


def printed(rng):
    """A number's text, and its value."""
    size, places = 10 ** rng.uniform(-1, 7), rng.randrange(5)
    plain, grouped = f"{size:.{places}f}", f"{size:,.{places}f}"
    digits, power = f"{rng.uniform(1, 9.4):.{places + 1}f}", rng.randint(-30, 30)
    prefix, scaled = rng.choice(list(PREFIXES)), float(f"{digits}e{power}")
    text, value = rng.choice(
        [
            (plain, float(plain)),
            (plain.replace(".", ","), float(plain)),
            (grouped.replace(",", rng.choice(",,' _\xa0\u202f")), float(plain)),
            (grouped.translate({44: ".", 46: ","}), float(plain)) if places else ("0", 0),
            (f".{places}5", float(f".{places}5")),
            (f"{digits}{rng.choice(['e', 'E', 'D', 'd', ' E', ' D'])}{power:+03}", scaled),
            (f"{digits}{rng.choice(['e', ' x 10^', '*10**', '*^'])}{power}", scaled),
            (f"{digits}E{power: 03}", scaled),
            (f"{digits}{power - 200}", float(f"{digits}e{power - 200}")),
            (digits + prefix, float(f"{digits}e{PREFIXES[prefix]}")),
            (rng.choice(["NaN", "nan", "Infinity", "1.#QNAN", "1.#INF00", "*******"]), math.nan),
        ]
    )
    sign = rng.choice(["", "", "", "-", "-", "+", "\u2212"])
    text = rng.choice(["{}"] * 4 + ["\x1b[32m{}\x1b[0m"]).format(sign + text)
    return text, value if sign in "+" else -value


def fuzz(count, seed=0):
    """The number read and refused, and the cases that gave a wrong value."""
    rng, counts, wrong = random.Random(seed), Counter(), []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(count):
            text, value = printed(rng)
            line = f"f = {text}{rng.choice(ENDINGS)}\n"
            how = rng.choice(FRAMES).replace("@", rng.choice(GROUPS)) if rng.random() < 0.95 else {}
            Path(folder, "stdout.log").write_text(line, "utf-8")
            try:
                found = Output.define(how).read(Path(folder), {})
            except Unreadable:
                counts["refused"] += 1
                continue
            counts["read"] += 1
            if found != value:
                wrong.append((line, how, found))
    return counts, wrong


if __name__ == "__main__":
    counts, wrong = fuzz(int(sys.argv[1]) if sys.argv[1:] else 20_000)
    print(*wrong[:40], f"{dict(counts)}, {len(wrong)} wrong", sep="\n")
    sys.exit(bool(wrong))
