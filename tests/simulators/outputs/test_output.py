import json
import math
import re
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distopt import InputError
from distopt.simulators.outputs import logs, output
from distopt.simulators.outputs.output import Output, Unreadable

quick = settings(max_examples=200, derandomize=True, deadline=None)
MASS = r"mass = (\S+)"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("attempt")

    def read(content, how):
        data = content.encode() if isinstance(content, str) else content
        (folder / "stdout.log").write_bytes(data)
        return Output.define(how).read(folder, {"x": 2})

    read.log = folder / "stdout.log"
    return read


@pytest.mark.parametrize(
    ("content", "how", "value"),
    [
        ("mass = 9\nmass = 1.5D+03\ndone", MASS, 1500),
        ("mass = NaN\nmass = 2", MASS, 2),
        ("a\r\nmass = 2\r\nb\r\n", r"^mass = (\d)$", 2),
        ("größe: 4 µm".encode("cp1252"), r"größe: (\S+) µm", 4),
        ("größe: 4".encode("utf-16"), r"^größe: (\S+)", 4),
        (b"\0" * 99 + b"\xff\x81 mass = 3", MASS, 3),
        ("peak 3", r"max (\d)|peak (\d)", 3),
        (" 1.0000-100.000", r"^(.{7})", 1),
        ("Cd of run_2 (x1) = -0.31 units\n", {}, -0.31),
        ('{"a": {"b": [1, 2.5e1]}}', {"json": "a.b.-1"}, 25),
        ('{"a.b": "1.5D+03"}', {"json": "a.b"}, 1500),
        ('step 1\n{"m": 1}\n{\n "m": 2\n}\nbye', {"json": "m"}, 2),
        ('{"converged": true}', {"json": "converged"}, 1),
        ("", {"formula": "x ** 3"}, 8),
        ('log\n{"m": 1, "all": [\n{"m": 2},\n{"m": 3}\n]}', {"json": "m"}, 1),
        ("f = 1.2 MHz", r"f = (\S+ \S+)", 1.2e6),
        ("f = 1.2 MHz", r"f = (\S+)", 1.2),
        ("t = 2 hours", r"t = (.*)", 7200),
    ],
)
def test_an_output_is_read(read, content, how, value):
    assert read(content, how) == value


@pytest.mark.parametrize(
    ("content", "how", "cause"),
    [
        ("weight = 3", MASS, "nothing in stdout.log matches"),
        ("mass = 2\nmass = NaN", MASS, "NaN"),
        ("mass = *******", MASS, "overflowed"),
        ("mass = 1.5D+03", r"mass = ([-+\d.eE]+)", "a part of '1.5D+03'"),
        ("done", {}, "holds no number"),
        ("step 3: 1.5mm", {}, "several numbers"),
        ("step 3: ******", {}, "several numbers"),
        ("1", {"file": "out.txt"}, "wrote no out.txt"),
        ('{"mass": NaN}', {"json": "mass"}, "NaN"),
        ('{"mass": null}', {"json": "mass"}, "'null', which is not a number"),
        ('{"mass": []}', {"json": "mass"}, "not a number"),
        ('{"weight": 1}', {"json": "mass"}, "no 'mass' in ['weight']"),
        ('{"mass": 1}\n{"mass": ', {"json": "mass"}, "not JSON"),
        ("[" * 100_000, {"json": "mass"}, "not JSON"),
        ("a = 3 mm^2", r"a = (.*)", "not a number"),
        ("", {"formula": "round(7, -10**9)"}, "the limit is 400"),
        ("", {"formula": "1 / (x - 2)"}, "division by zero"),
    ],
    ids=lambda given: str(given)[:20],
)
def test_an_output_that_cannot_be_read_names_the_cause(read, content, how, cause):
    with pytest.raises(Unreadable) as caught:
        read(content, how)
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({"patern": "x"}, "Did you mean 'pattern'"),
        ({"pattern": "("}, "not a regular expression"),
        ({"pattern": "x", "json": "x"}, "do not go together"),
        ({"json": 3}, "json must be text"),
        (3, "Give a table"),
    ],
)
def test_a_wrong_way_to_read_an_output_is_refused(how, message):
    with pytest.raises(InputError, match=message):
        Output.define(how)


def test_past_a_limit_no_other_value_is_read(read, monkeypatch):
    log = "Step 1\ndrag = 9\nStep 2\n" + "residual 1e-3\n" * 200_000 + "drag = 0.5\n"
    assert read(log, r"(?s)Step.*?drag = (\S+)") == 0.5
    monkeypatch.setattr(logs, "LONGEST", 2**21)
    with pytest.raises(Unreadable, match=r"limit of 256 MB.*stays within a line"):
        read(log, r"Step[\s\S]*?drag = (\S+)")
    assert read(log, r"drag = ([^,\n]+)") == 0.5
    monkeypatch.setattr(output, "LARGEST_JSON", 100)
    with pytest.raises(Unreadable, match="within the limit"):
        read(
            '{"drag": 0.5, "all": [\n' + '{"drag": 9},\n' * 20 + '{"drag": 9}\n]}', {"json": "drag"}
        )
    assert read("step\n" * 50 + '{"drag": 0.5}', {"json": "drag"}) == 0.5


def test_a_large_log_is_not_held_in_memory(read):
    read.log.write_bytes(b"mass = 7\n" + b"iteration goes on\n" * 2_000_000)
    tracemalloc.start()
    value = Output.define(MASS).read(read.log.parent, {})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert value == 7
    assert peak < read.log.stat().st_size / 3


@quick
@given(st.text("ab1\n ", max_size=80), st.sampled_from([r"a1{1,4}", r"^\w{1,3}$", r"(?<=b)a\na?"]))
def test_reading_in_pieces_finds_what_reading_at_once_does(read, text, source):
    read.log.write_text(text)
    pattern = re.compile(source, re.MULTILINE)
    assert [m[0] for m in logs.matches(pattern, read.log, piece=6)] == pattern.findall(text)


@quick
@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from(["E", "e", "D", "d", ""]),
    st.text(st.characters(codec="utf-8", exclude_characters="=\0"), max_size=30),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_printed_number_comes_back_exactly_from_any_log(read, value, letter, junk, encoding):
    text = f"{value:.17E}".replace("E", letter)
    assert read(f"log {junk}\nmass = 1\r\nmass = {text}\n{junk}".encode(encoding), MASS) == value
    assert read(f" result: {text}\n".encode(encoding), {}) == value
    assert read(json.dumps({junk: 0, "=": [value]}).encode(encoding), {"json": "=.0"}) == value


PIECES = ["mass = ", '{"mass":', "}", "[", "1", ".", "e", "D", "-", "999", "*", "nan", "\n", ","]


@quick
@given(
    st.lists(st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=4), max_size=12),
    st.sampled_from([MASS, r"mass =(.*)", r"x?", {}, {"json": "mass"}, {"json": "mass.0"}]),
)
def test_any_bytes_give_a_finite_number_or_a_cause(read, pieces, how):
    try:
        assert math.isfinite(read(b"".join(pieces), how))
    except Unreadable as error:
        assert str(error).startswith(("is ", "was not found", "cannot be read"))
    assert "\0" not in logs.tail(read.log)
