"""A number is read whole or not at all."""

import runpy
from pathlib import Path

import pytest

from distopt.simulators.outputs.output import Output, Unreadable

DIGITS, WORD = r"f = ([\d.]+)", r"f = (\S+)"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("attempt")

    def read(text, how):
        (folder / "stdout.log").write_text(text, "utf-8")
        return Output.define(how).read(folder, {})

    return read


@pytest.mark.parametrize(
    ("text", "how", "shown"),
    [
        ("f = 1,234.5", DIGITS, "1,234.5"),
        ("f = 12,5", DIGITS, "12,5"),
        ("f = 1.234,5", DIGITS, "1.234,5"),
        ("f = 1,234.5, g = 2", r"f = ([\d.]+),", "1,234.5"),
        ("f = 1,234.5", r"([\d.]+)$", "1,234.5"),
        ("f = 1 234.5", WORD, "1 234.5"),
        ("f = 1'234.5", DIGITS, "1'234.5"),
        ("f = 4.7k", DIGITS, "4.7k"),
        ("f = 2.2Meg", DIGITS, "2.2Meg"),
        ("f = -7.5", r".*?([\d.]+)", "-7.5"),
        ("f = - 7.5", r"f\D*([\d.]+)", "- 7.5"),
        ("f = \u22127.5", r"([\d.]+)", "\u22127.5"),
        ("f = 17.5", r"f.*([\d.]+)", "17.5"),
        ("f = .5", r"(\d+)", ".5"),
        ("f = 12.5", r"f = (\d+)", "12.5"),
        ("f = 1.5 E-03", WORD, "1.5 E-03"),
        ("f = 1.5 E-03", {}, "1.5 E-03"),
        ("f = 1.5e-03", r"([-\d.]+)$", "1.5e-03"),
        ("f = 1.5 x 10^3", WORD, "1.5 x 10^3"),
        ("f = 1.#INF", DIGITS, "1.#INF"),
        ("f = 1/3", DIGITS, "1/3"),
        ("f = 3\nf = -7.5", DIGITS, "-7.5"),
        ("f = 3\nf = NaN", DIGITS, "NaN"),
        ("f = 3 N\nf = 1e-9 N", r"(?i)F = ([\d.]+) N", "1e-9"),
    ],
)
def test_a_part_of_a_number_fails_and_shows_the_whole(read, text, how, shown):
    with pytest.raises(Unreadable) as caught:
        read(text, how)
    assert repr(shown) in str(caught.value)


@pytest.mark.parametrize(
    ("text", "how", "value"),
    [
        ("f = 12.5, g = 3", DIGITS, 12.5),
        ("f = 0.5,0.7", DIGITS, 0.5),
        ("f = 12.", DIGITS, 12),
        ("f = 12.0", r"f = (\d+)", 12),
        ("f = 12.5mm", DIGITS, 12.5),
        ("f = 3m/s", DIGITS, 3),
        ("f = 300K", DIGITS + "K", 300),
        ("f = 1.5 E = 3", WORD, 1.5),
        ("f = 1.5 +- 0.2", WORD, 1.5),
        ("3,125.5,7", r"^\d+,([^,]+)", 125.5),
        ("12,5", r"^(\d+),", 12),
        ("  12 345.5", r"^ *(\S+)", 12),
        ("  12 345.5", r"(\S+)$", 345.5),
        ("S11 = -7.5", r"S11 = -(\S+)", 7.5),
        ("mass.....7.5", r"mass\.+(\S+)", 7.5),
        ("mass-----7.5", r"mass\W+(\S+)", 7.5),
        ("step 3/10", r"step (\d+)/", 3),
        ("1.0000002.500000", r"^.{8}(.{8})", 2.5),
        ("1.0000002.500000", r"^(.{8})", 1),
        ("Cd at step 12: 0.31\nCd file 3 written", r"Cd.*?(0\.\d+)", 0.31),
        ("f = 2\nf = information", DIGITS, 2),
        ("f = \x1b[1;32m4.5\x1b[0m", WORD, 4.5),
        ("\x1b[32m4.5\x1b(B\x1b[m", {}, 4.5),
        ('\x1b[1m{"f": \x1b[0;39m4.5\x1b[0m}', {"json": "f"}, 4.5),
        ("\x1b[32m4.5 \x1b[31m9", r"\x1b\[32m(\S+)", 4.5),
    ],
)
def test_a_whole_number_is_read_whatever_stands_beside_it(read, text, how, value):
    assert read(text, how) == value


def test_a_short_fuzzing_run_never_gives_a_part_of_a_number():
    fuzz = runpy.run_path(Path(__file__).parents[3] / "benchmarks/fuzz_outputs.py")["fuzz"]
    counts, wrong = fuzz(2000, seed=1)
    assert (wrong, counts["read"] > 200) == ([], True)
