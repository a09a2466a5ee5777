"""The course's exercises: the checker, and the teacher's worked solutions."""

import re
import runpy
import tomllib

import pytest

import reservoir_widgets
from reservoir_lab import InputError
from reservoir_widgets import check, exercises
from support import ROOT

SOLUTIONS = sorted(ROOT.glob("solutions/*.py"))


def solve(solution, monkeypatch):
    """Run a script of solutions, which must all be right. Return their ids, and its variables."""
    verdicts = {}

    def recording(name, answer):
        verdicts[name] = answer, check(name, answer)
        return verdicts[name][1]

    monkeypatch.setattr(reservoir_widgets, "check", recording)
    variables = runpy.run_path(str(solution))
    assert {name: found for name, found in verdicts.items() if not found[1]} == {}
    return list(verdicts), variables


@pytest.mark.parametrize("solution", SOLUTIONS, ids=lambda path: path.stem[:2])
def test_the_worked_solutions_answer_every_exercise_of_their_lesson(solution, monkeypatch):
    names, variables = solve(solution, monkeypatch)
    topic = names[0].partition(".")[0]
    key = tomllib.loads((exercises.KEYS / f"{topic}.toml").read_text("utf-8"))
    key = {f"{topic}.{number}": x for number, x in key.items() if number != "formerly"}
    lesson = (ROOT / "notebooks" / f"{solution.stem}.ipynb").read_text("utf-8")
    assert re.findall(r'check\(\\"([\w.-]+)', lesson) == names == list(key)

    mistakes = variables.get("MISTAKES", {})  # a typical wrong answer to each exercise in code
    assert {name for name, x in key.items() if "trials" in x} <= set(mistakes)
    for name, mistake in mistakes.items():
        verdict = check(name, mistake)
        hints = [key[name]["hint"], *(x.get("hint", "?!") for x in key[name].get("trials", []))]
        assert verdict.word == "Not yet." and verdict.advice.endswith(tuple(hints)), name


def test_every_lesson_has_its_solutions():
    assert [x.stem for x in SOLUTIONS] == sorted(x.stem for x in ROOT.glob("notebooks/*.ipynb"))


@pytest.mark.parametrize(
    "solution", sorted(ROOT.glob("tests/release/solutions/*.py")), ids=lambda path: path.stem[:2]
)
def test_the_exercises_of_earlier_lessons_keep_their_answers(solution, monkeypatch):
    assert len(solve(solution, monkeypatch)[0]) >= 2


def blank(a, b):
    """Add them."""


def half_done(a, b):
    total = ...
    return total + a


@pytest.fixture
def small_key(tmp_path, monkeypatch):
    (tmp_path / "sums.toml").write_text(
        'formerly = 1\n4 = {hint = "Add them.", trials = [{arguments = [2, 2], answer = 4}, '
        '{arguments = [[1, 2], 3], answer = [4, 5], hint = "Each one."}]}\n'
        '5 = {hint = "Both.", trials = [{arguments = [7], answers = [3, 1]}]}\n'
        '1 = {answer = 200, hint = "Add."}\n2 = {answer = "Upper", hint = "Look."}\n'
        '3 = {answer = [1, 2], within = 0.1, hint = "Both."}'
    )
    monkeypatch.setattr(exercises, "KEYS", tmp_path)


@pytest.mark.parametrize(
    ("name", "answer", "said"),
    [
        ("1.1", 201, "Right."),
        ("1.1", 210, "Not yet. That is too high. Add."),
        ("1.1", 0, "Not yet. That is too low. Add."),
        ("1.1", float("nan"), "Not yet. Add."),
        ("1.1", "much", "Not yet. The answer is one number. Add."),
        ("1.1", [200, 200], "Not yet. The answer is one number. Add."),
        ("1.1", ..., "No answer yet. Put yours in place of the three dots."),
        ("1.2", " upper", "Right."),
        ("1.2", 3, "Not yet. Look."),
        ("1.3", (1.05, 2), "Right."),
        ("1.3", (2, 1), "Not yet. Both."),
        ("sums.1", 200, "Right."),
        ("sums.4", lambda a, b: a + b, "Right."),
        (
            "sums.4",
            lambda a, b: a * b,
            "Not yet. f([1, 2], 3) gave [3, 6], and should give [4, 5]. Each one.",
        ),
        (
            "sums.4",
            lambda a, b: a / (b - 2),
            "Not yet. f(2, 2) raised ZeroDivisionError: division by zero. Add them.",
        ),
        (
            "sums.4",
            lambda a, b: print(a),
            "Not yet. f(2, 2) returned nothing. End the function with `return`.",
        ),
        ("sums.4", 4, "Not yet. Give the function itself, with no brackets after its name."),
        ("sums.4", blank, "No answer yet. Put yours in place of the three dots."),
        ("sums.4", half_done, "No answer yet. Put yours in place of the three dots."),
        ("sums.5", lambda a: divmod(a, 2), "Right."),
        (
            "sums.5",
            lambda a: 3,
            "Not yet. f(7) must return 2 things, with commas between them. Both.",
        ),
    ],
)
def test_a_wrong_answer_gets_a_hint(small_key, name, answer, said):
    verdict = check(name, answer)
    assert (repr(verdict), bool(verdict)) == (said, said == "Right.")


def test_an_unknown_exercise_is_refused(small_key):
    with pytest.raises(InputError, match="no exercise"):
        check("7.7", 1)
