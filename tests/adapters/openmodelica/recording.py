"""What a real OpenModelica says of our own models, kept so that the same tests run without it.

To record again, delete recorded.json and run ``BGCM_RECORD=1 pytest -m omc tests/adapters``.
"""

import json
from pathlib import Path

from tests.places import ROOT

FILE = Path(__file__).with_name("recorded.json")


def recorded():
    """Texts by the subclass that was loaded, if any, then by the call. Base Modelica's calls are marked ``base``."""
    return json.loads(FILE.read_text(encoding="utf-8")) if FILE.exists() else {}


def recording(send):
    """``session.send``, which now also adds each text that it gets to the file."""

    def send_and_record(omc, calls, folder, *rest):
        replies = send(omc, calls, folder, *rest)
        texts, subclass, form = recorded(), folder / "BgcmModified.mo", ""
        own = texts.setdefault(subclass.read_text(encoding="utf-8") if subclass.exists() else "", {})
        for call, reply in zip(calls, replies, strict=True):
            form = "base " if "--baseModelica" in call.expression else form
            if call.expression.startswith(("instantiateModel", "getModelInstance")):
                text = reply.text.replace(folder.as_posix(), "<cwd>")
                own[form + call.expression] = text.replace(ROOT.as_posix(), "<project>")
        FILE.write_text(json.dumps(texts, indent=1, sort_keys=True) + "\n", encoding="utf-8")
        return replies

    return send_and_record
