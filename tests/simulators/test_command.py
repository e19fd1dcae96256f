import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distopt import Command, InputError
from distopt.simulators.command import CommandError
from distopt.simulators.programs import listing

ONE = ["echo", "1"]
AWKWARD = ["a; touch oops", "{{ 7*7 }}", "$(touch oops) `touch oops`", 'it\'s "x"  \\ *', ""]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    (tmp_path / "home").mkdir()
    monkeypatch.chdir(tmp_path / "home")
    return tmp_path / "home"


@pytest.fixture
def work(tmp_path):
    (tmp_path / "work").mkdir()
    return tmp_path / "work"


def write(name, content, mode=0o644):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    path.chmod(mode)


def test_a_command_fills_its_deck_runs_and_reads_the_outputs(work):
    write("deck.in", "area = {{ 2 * width:.2f }}\nseed = {{seed}}\n")
    outputs = {
        "cost": {"formula": "area + width"},
        "area": r"area = (\S+)",
        "seed": {"file": "deck.in", "pattern": r"seed = (\S+)"},
    }
    command = Command(["cat", "deck.in"], templates=["deck.in"], outputs=outputs)
    assert command({"width": 1.5}, 42, work) == {"area": 3, "seed": 42, "cost": 4.5}
    assert (work / "stdout.log").read_text() == "area = 3.00\nseed = 42\n"


def test_a_command_carries_its_files_to_a_machine_that_lacks_them(home, work):
    write("solve", '#!/bin/sh\ncat case/system/dict case/mesh a.dat "$1" | tr -d "\\n"', 0o755)
    write("case/system/dict", "{{ n }}")
    for name, digit in {"case/mesh": "2", "a.dat": "3", "named.txt": "4"}.items():
        write(name, digit)
    command = Command(["./solve", "named.txt"], ["case/system/dict"], files=["case", "*.dat"])
    sent = pickle.dumps(command)
    shutil.rmtree(home)
    assert pickle.loads(sent)({"n": 1}, 0, work) == 1234


def test_a_file_from_elsewhere_arrives_under_its_name(tmp_path, work):
    write(tmp_path / "deck.in", "{{ n }}")
    for path in (tmp_path / "deck.in", "../deck.in"):
        assert Command(["cat", "deck.in"], [path])({"n": 5}, 0, work) == 5
        assert Command(["cat", path], [path])({"n": 6}, 0, work) == 6


def test_a_result_left_from_a_run_by_hand_is_not_taken_for_the_trials(work):
    write("out.txt", "99")
    with pytest.raises(CommandError, match=r"wrote no out\.txt"):
        Command(["true", "out.txt"], outputs={"y": {"file": "out.txt"}})({}, 0, work)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_a_deck_keeps_its_encoding_and_line_ends(work, encoding):
    deck = "* größe\r\n{% #{ %} {{{ x }}}\rT={{ name }}\n\n"
    write("deck", deck.encode(encoding))
    Command(ONE, ["deck"])({"x": 2, "name": "µ"}, 0, work)
    assert (work / "deck").read_bytes() == "* größe\r\n{% #{ %} {2}\rT=µ\n\n".encode(encoding)


def test_a_template_in_utf_16_needs_its_mark(work):
    write("deck", "{{ x }}".encode("utf-16-be"))
    with pytest.raises(CommandError, match="Save it as UTF-8"):
        Command(ONE, ["deck"])({"x": 2}, 0, work)


def test_bytes_of_an_unknown_encoding_pass_through(work):
    write("deck", b'\x81\x8d\xe0 {{ wall-thickness : 4.1f }} {{ "{{" }}1, 2}}')
    Command(ONE, ["deck"])({"wall-thickness": 2.0}, 0, work)
    assert (work / "deck").read_bytes() == b"\x81\x8d\xe0  2.0 {{1, 2}}"


@pytest.mark.parametrize("text", AWKWARD)
def test_a_choice_stays_text_in_a_deck_an_argument_and_the_environment(work, text):
    write("deck", "<{{ c }}>")
    write("show", '#!/bin/sh\nprintf "<%s>" "$1" "$C" >seen; cat deck >>seen; echo 1', 0o755)
    Command(["show", "{{ c }}"], ["deck"], env={"C": "{{ c }}"})({"c": text}, 0, work)
    assert (work / "seen").read_text() == f"<{text}>" * 3


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.sampled_from(AWKWARD) | st.text("a '\"\\$`;*(){}\n#", max_size=8), st.booleans())
def test_a_choice_stays_text_in_a_shell_however_the_field_is_quoted(text, asked):
    script = """printf '<%s>' {{ c }} "{{ c }}" '{{ c }}' "$(printf %s. {{ c }})" >seen; echo 1"""
    with tempfile.TemporaryDirectory() as folder:
        argv = script if asked else ["env", "-i", "bash", "-o", "pipefail", "-ec", script]
        Command(argv, shell=asked, folder=folder)({"c": text}, 0, folder)
        assert Path(folder, "seen").read_text() == f"<{text}>" * 3 + f"<{text}.>"
        assert not Path(folder, "oops").exists()


def test_a_script_files_own_option_c_is_not_taken_for_the_shells(work):
    write("run.sh", 'printf %s "$2" | wc -c')
    assert Command(["sh", "run.sh", "-c", "{{ c }}"])({"c": "a b"}, 0, work) == 3


@pytest.mark.parametrize(
    ("script", "first_line"),
    [
        ("exit 3", "sh ended with exit code 3."),
        ("kill -SEGV $$", "sh was killed by signal 11 (Segmentation fault)."),
        ("true", "The output 'y' was not found: nothing in stdout.log matches 'y = (.*)'."),
        ("echo y = NaN", "The output 'y' is 'NaN', which is NaN, not a number."),
    ],
)
def test_a_failure_gives_its_cause_and_the_end_of_the_output(work, script, first_line):
    command = Command(f"seq 5000; echo bad mesh >&2; {script}", (), {"y": "y = (.*)"}, shell=True)
    with pytest.raises(CommandError) as caught:
        command({}, 0, work)
    lines = [line.strip() for line in str(caught.value).splitlines()]
    assert lines[0] == first_line
    assert {"5000", "bad mesh"} <= set(lines)
    assert len(lines) < 25


def test_a_program_that_asks_for_input_gets_none(work):
    assert Command("cat; echo 1", shell=True)({}, 0, work) == 1


def test_the_fingerprint_follows_the_content_and_not_the_place(tmp_path):
    def fingerprint(folder, deck="{{ x }}", argv=ONE, pattern="(.*)"):
        write(tmp_path / folder / "deck", deck)
        return Command(argv, ["deck"], {"y": pattern}, folder=tmp_path / folder).definition.facts()

    assert fingerprint("a") == fingerprint("b")
    edits = [{}, {"deck": "{{ x }}0"}, {"argv": ["echo", "2"]}, {"pattern": "(.+)"}]
    assert len({repr(fingerprint("a", **edit)) for edit in edits}) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"argv": "solver deck.in"}, "must be a list"),
        ({"argv": []}, "command is empty"),
        ({"argv": ["solver", "<", "deck.in"]}, "shell = true"),
        ({"argv": ["solver", None]}, "must hold text"),
        ({"templates": ["dek.in"]}, r"template 'dek.in' is missing .* Did you mean 'deck.in'"),
        ({"templates": "deck.in"}, "templates must be a list"),
        ({"files": ["*.msh"]}, "file '\\*.msh' is missing"),
        ({"files": ["deck.in", "../deck.in"]}, "would both become deck.in"),
        ({"outputs": {"y": {"file": "/out"}}}, "outputs.y: file must be"),
        ({"outputs": {"y": {"file": "../out"}}}, "attempt's own folder"),
    ],
)
def test_a_wrong_command_is_refused_when_it_is_made(arguments, message):
    write("deck.in", "")
    write("../deck.in", "")
    with pytest.raises(InputError, match=message):
        Command(**{"argv": ONE, **arguments})


def test_files_past_the_limit_are_refused_unread():
    write("mesh", "")
    os.truncate("mesh", listing.LARGEST + 1)
    with pytest.raises(InputError, match="at most 10000 files and 256 MB"):
        Command(ONE, files=["mesh"])


def test_a_worker_loads_no_slow_library_for_a_command():
    code = "import sys, distopt; distopt.Command; print({'scipy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
