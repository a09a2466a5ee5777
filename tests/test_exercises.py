"""The course's exercises: the checker, and the teacher's worked solutions."""

import re
import runpy
import tomllib

import pytest

import reservoir_widgets
from reservoir_lab import InputError
from reservoir_widgets import check, exercises
from support import ROOT

KEYS = sorted(exercises.KEYS.glob("*.toml"))


@pytest.mark.parametrize("key", KEYS, ids=lambda path: path.stem)
def test_the_worked_solutions_answer_every_exercise_of_their_lesson(key, monkeypatch):
    verdicts = {}

    def recording(name, answer):
        verdicts[name] = answer, check(name, answer)

    monkeypatch.setattr(reservoir_widgets, "check", recording)
    (solution,) = (ROOT / "solutions").glob(f"{key.stem}-*.py")
    runpy.run_path(str(solution))
    names = [f"{int(key.stem)}.{number}" for number in tomllib.loads(key.read_text("utf-8"))]
    lesson = (ROOT / "notebooks" / f"{solution.stem}.ipynb").read_text("utf-8")
    assert re.findall(r'check\(\\"([\d.]+)', lesson) == list(verdicts) == names
    assert {name: answer for name, (answer, right) in verdicts.items() if not right} == {}


@pytest.fixture
def small_key(tmp_path, monkeypatch):
    (tmp_path / "01.toml").write_text(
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
    ],
)
def test_a_wrong_answer_gets_a_hint(small_key, name, answer, said):
    verdict = check(name, answer)
    assert (repr(verdict), bool(verdict)) == (said, said == "Right.")


def test_an_unknown_exercise_is_refused(small_key):
    with pytest.raises(InputError, match="no exercise"):
        check("7.7", 1)
