"""Programs that were written against commit 4ef5c9c keep working, and the files that it wrote still open."""

import inspect
import json

import pytest

import bgcm_modelica
from tests.release import recording

ROWS = [json.loads(line) for line in recording.RECORD.read_text(encoding="utf-8").splitlines()]


def recorded(kind):
    return pytest.mark.parametrize(
        ("subject", "then"), [pytest.param(subject, then, id=subject) for own, subject, then in ROWS if own == kind]
    )


def breaks(then, now, path=""):
    """Keys may be added, and nothing else may differ."""
    if isinstance(then, dict) and isinstance(now, dict):
        missing = [f"{path}/{key} is gone" for key in then if key not in now]
        return missing + [b for key in then if key in now for b in breaks(then[key], now[key], f"{path}/{key}")]
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return [b for k, pair in enumerate(zip(then, now, strict=True)) for b in breaks(*pair, f"{path}/{k}")]
    is_same = now == (pytest.approx(then, rel=1e-4, abs=1e-9) if isinstance(then, float) else then)
    return [] if is_same else [f"{path} was {then!r}, and is {now!r}"]


@recorded("offered")
def test_a_public_name_takes_the_same_calls(subject, then):
    assert subject in bgcm_modelica.__all__
    now = recording.offered(subject)
    assert breaks(then, now) == []
    is_class = inspect.isclass(getattr(bgcm_modelica, subject))
    calls = [(then[name], now[name]) for name in then if isinstance(then[name], dict)] if is_class else [(then, now)]
    assert [name for old, new in calls for name in new if name not in old and "default" not in new[name]] == []


@recorded("options")
def test_a_command_has_the_same_options(subject, then):
    assert breaks(then, recording.options(subject)) == []


@recorded("answer")
def test_a_question_has_the_same_answer(subject, then, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recording.lay_out(tmp_path)
    assert breaks(then, recording.answer(subject)) == []


def test_the_record_holds_every_question():
    assert tuple(subject for kind, subject, _ in ROWS if kind == "answer") == recording.QUESTIONS
