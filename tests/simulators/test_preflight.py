import pytest

from distopt import Choice, Command, Fidelity, Float, InputError
from distopt.problem.definition import Problem
from distopt.simulators.preflight import check_levels

SPACE = {"width": Float(0, 1000), "alloy": Choice(["Al", "steel"])}
BOTH = "{{ width }} {{ alloy }}"


@pytest.fixture
def check(tmp_path):
    def check(deck=BOTH, argv=("cat", "deck"), outputs=None, here=True, space=SPACE, **problem):
        (tmp_path / "deck").write_text(deck)
        command = Command(argv, ["deck"], outputs, shell=isinstance(argv, str), folder=tmp_path)
        return check_levels([Fidelity("default", command)], Problem.define(space, **problem), here)

    return check


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"deck": "a\r\n{{ widht }}"}, "deck, line 2, {{ widht }}: Unknown variable 'widht'. Did"),
        ({"argv": ["echo", "{{ 2 * heigth }}"]}, "command, {{ 2 * heigth }}: Unknown variable"),
        ({"deck": "{{ width:6.2f }}"}, "1000.00 does not fit in 6 characters"),
        ({"deck": "{{ alloy:4 }}"}, "steel does not fit"),
        ({"deck": "{{ alloy:.2f }}"}, "Unknown format code 'f'"),
        ({"deck": "int a[1][2] = {{1, 2}};"}, "For two plain braces"),
        ({"deck": "{{ width }} {{ alloy }"}, "Nothing uses the variable 'alloy'"),
        ({"argv": ["no-such-solver"]}, "'no-such-solver' was not found on the PATH"),
        ({"argv": "no-such-solver < deck"}, "'no-such-solver' was not found"),
        ({"argv": ["./solver"]}, "'./solver' was not found"),
        ({"argv": ["cat deck"]}, "an item of its own"),
        ({"argv": ["./deck"]}, "chmod +x"),
        ({"outputs": {"mas": {}}, "objective": "mass"}, "objective is not among the outputs"),
        ({"constraints": {"stress": (None, 1)}}, "constraint is not among the outputs"),
        ({"outputs": {"objective": {"formula": "drag"}}}, "Unknown variable or output 'drag'"),
    ],
)
def test_what_would_fail_is_refused_before_anything_runs(check, arguments, message):
    with pytest.raises(InputError) as caught:
        check(**arguments)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "arguments",
    [
        {"argv": ["only-on-the-cluster"], "here": False},
        {"deck": "{{ width }}", "space": SPACE | {"alloy": Choice(["Al"])}},
        {"space": SPACE | {"rest": Float(0, 1000)}, "allowed": "width + rest == 1000"},
        {"argv": "cd . && cat deck"},
        {"argv": "N=1 cat deck"},
        {"argv": ["solver-{{ alloy }}"]},
        {"deck": "{{ 1 / width }} {{ alloy }} {{ seed:10 }}"},
        {"deck": "{{ sqrt(width - 1) }} {{ alloy }}", "allowed": lambda p: p["width"] > 1},
        {"deck": "{{ alloy }}", "outputs": {"objective": {"formula": "width"}}},
    ],
)
def test_what_may_work_passes_in_silence(check, arguments):
    assert check(**arguments) == []


@pytest.mark.parametrize("field", ["{{ width:8 }}", "{{ 2 * width }}", "{{seed}}"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("absolute", [False, True])
def test_a_deck_is_refused_until_it_is_a_template(tmp_path, field, encoding, absolute):
    (deck := tmp_path / "load.inp").write_text("*\n" * 2**19 + field, encoding)
    name, problem = str(deck) if absolute else deck.name, Problem.define(SPACE)

    def check(*templates):
        command = Command(["cat", name, BOTH], templates, folder=tmp_path)
        return check_levels([Fidelity("default", command)], problem, here=True)

    with pytest.raises(InputError, match="List it under templates"):
        check()
    assert check(name) == []


def test_a_script_saved_on_windows_is_named_as_the_cause(check, tmp_path):
    (tmp_path / "run").write_bytes(b"#!/bin/sh\r\necho 1\r\n")
    (tmp_path / "run").chmod(0o755)
    with pytest.raises(InputError, match="Windows line ends"):
        check(argv=["./run"])


def test_a_cheap_level_may_leave_out_variables_and_constraints():
    problem = Problem.define(SPACE, constraints={"s": (0, 1)}, fidelities={"cheap": 1, "fine": 2})
    levels = [Fidelity("cheap", Command(["echo", "{{ width }}"])), Fidelity("fine", lambda _: 0)]
    assert check_levels(levels, problem, here=True) == []


@pytest.mark.parametrize(
    ("field", "value", "is_run"),
    [
        ("{{ m }}", "a; b", True),
        ('"{{ m }}"', "$5 steel", True),
        ("'{{ m }}'", "Young's", True),
        ('"{{ m }}"', "R&D; b", False),
        ("{{ m }}", "-O2 -g", False),
    ],
)
def test_a_script_that_would_run_part_of_a_choice_is_refused(tmp_path, field, value, is_run):
    def refuses(line, **more):
        (tmp_path / "run.sh").write_text(f"# it's a script\necho {line}")
        command = Command(["sh", "run.sh"], ["run.sh"], folder=tmp_path, **more)
        problem = Problem.define({"m": Choice(["a", value, "z"])})
        try:
            return check_levels([Fidelity("default", command)], problem, here=True)
        except InputError as error:
            return "Hand it over in env" in str(error)

    assert bool(refuses(field)) == is_run
    assert refuses('"$VALUE"', env={"VALUE": "{{ m }}"}) == []
