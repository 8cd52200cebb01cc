import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

from bgcm_adapters.openmodelica import session
from tests.adapters.openmodelica.recording import recorded, recording


class StandIn:
    """An ``omc`` on PATH; see stand_in.py."""

    def __init__(self, home, temporary):
        self.home = home
        self.temporary = temporary
        shutil.copy(Path(__file__).with_name("stand_in.py"), home)
        command = f'"{sys.executable}" "{home / "stand_in.py"}"'
        if os.name == "nt":
            (home / "omc.bat").write_text(f"@{command} %*\n", encoding="utf-8")
        else:
            (home / "omc").write_text(f'#!/bin/sh\nexec {command} "$@"\n', encoding="utf-8")
            (home / "omc").chmod(0o755)

    def plan(self, replies, **options):
        (self.home / "plan.json").write_text(json.dumps({"replies": replies, **options}), encoding="utf-8")

    def noted(self, what):
        file = self.home / f"{what}.txt"
        return file.read_text(encoding="utf-8").splitlines() if file.exists() else []

    def leftovers(self):
        """Its processes that still run, and temporary files."""
        running = []
        for pid in map(int, self.noted("pids")):
            try:
                process = psutil.Process(pid)
                if process.status() != psutil.STATUS_ZOMBIE:
                    process.wait(timeout=2)
            except psutil.NoSuchProcess:
                continue
            except psutil.TimeoutExpired:
                running += [pid] if process.status() != psutil.STATUS_ZOMBIE else []
        return [*running, *self.temporary.iterdir()]


@pytest.fixture
def omc(tmp_path, monkeypatch):
    """The stand-in, in script mode, with a cache and a temporary folder of its own."""
    home, temporary = tmp_path / "om" / "bin", tmp_path / "temporary"
    home.mkdir(parents=True)
    temporary.mkdir()
    monkeypatch.setenv("PATH", f"{home}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("BGCM_CACHE_DIR", str(tmp_path / "cache"))
    for variable in ("HOME", "APPDATA"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    for variable in ("MODELICAPATH", "OPENMODELICALIBRARY", "BGCM_NO_CACHE"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    monkeypatch.setattr(session, "refuses_to_serve", lambda: True)
    return StandIn(home, temporary)


@pytest.fixture(params=["script", "server"])
def mode(request, omc, monkeypatch):
    monkeypatch.setattr(session, "refuses_to_serve", lambda: request.param == "script")
    return request.param


@pytest.fixture(params=["recorded", pytest.param("real", marks=pytest.mark.omc)])
def compiler(request, monkeypatch):
    """The stand-in with the real compiler's replies to our own models, and then the real one."""
    if request.param == "recorded":
        request.getfixturevalue("omc").plan([], recorded=recorded())
    elif os.environ.get("BGCM_RECORD"):
        monkeypatch.setenv("BGCM_NO_CACHE", "1")
        monkeypatch.setattr(session, "send", recording(session.send))
