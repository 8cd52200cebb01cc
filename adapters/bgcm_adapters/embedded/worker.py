"""Runs rumoca, in a process of its own: ``python -m bgcm_adapters.embedded.worker`` in a folder with a job.

A compiler in native code can panic, overflow its stack or never return. Apart, none of that harms the caller.
"""

from __future__ import annotations

import json
import re
import sys
import threading
from pathlib import Path
from typing import Any

import rumoca

from bgcm_adapters.embedded.auditing import audit
from bgcm_adapters.embedded.evaluation import evaluated_parameters
from bgcm_adapters.embedded.flat_text import MODEL, flat_text
from bgcm_adapters.embedded.handed_down import restore_links
from bgcm_adapters.embedded.jobs import ANSWER_FILE, JOB_FILE, MAIN_DOCUMENT, VALUES_FILE
from bgcm_adapters.embedded.nodes import Node, quoted
from bgcm_adapters.embedded.respelling import with_coded_names, with_plain_names
from bgcm_adapters.embedded.spans import SourceTexts
from bgcm_adapters.instantiation.documents import Document, Shelf
from bgcm_adapters.instantiation.instances import Instance, instantiate
from bgcm_adapters.modelica.parsing.scanning import classes, code_of, unquoted
from bgcm_modelica.errors import InputError, listing


def flatten(job: dict[str, Any]) -> dict[str, str]:
    session = rumoca.Session(roots=job["roots"])
    balanced = True
    try:
        model = session.loads(job["text"], model=job["model"], filename=MAIN_DOCUMENT)
    except rumoca.CompileError as error:
        if "unbalanced model" not in str(error):
            raise
        # rumoca does not ask a partial model to be balanced.
        balanced = False
        model = session.loads(job["text"] + job["partial_text"], model=job["partial"], filename=MAIN_DOCUMENT)
    flat, sources, instance = _flat_data(model, job["model"], job["own_roots"])
    restore_links(flat, instance, sources)
    unchecked = audit(flat, instance, sources, _evaluated(model, flat, sources))
    return {
        "text": flat_text(flat, sources),
        "evaluated": json.dumps(list(_evaluated(model, flat, sources))),
        "unchecked": listing(unchecked, 4) if unchecked else "",
        "balanced": "yes" if balanced and not flat["is_partial"] else "",
    }


def _flat_data(model: rumoca.Model, name: str, own_roots: list[str]) -> tuple[Node, SourceTexts, Instance]:
    data = model.to_json("flat", pretty=False)
    spanned = set(map(int, re.findall(r'"source":(\d+)', data)))
    files = json.loads(model.to_json("dae", pretty=False))["source_map"]["files"]
    documents = [Document(text.encode().decode("latin-1"), file, number) for number, file, text in files]
    searched = (MAIN_DOCUMENT, *own_roots)
    sources = SourceTexts([d for d in documents if d.number in spanned or d.file.startswith(searched)])
    return json.loads(data), sources, instantiate(Shelf(documents), unquoted(name))


def _evaluated(model: rumoca.Model, flat: Node, sources: SourceTexts) -> dict[str, float | None]:
    """With the values that rumoca gave them."""
    values = {unquoted(parameter.name): parameter.value for parameter in model.parameters}
    structural = [parameter.name for parameter in model.parameters if parameter.kind == "structural"]
    return {name: values.get(name) for name in evaluated_parameters(flat, structural, sources)}


def _audited(text: str, name: str) -> rumoca.Model:
    """The model, compiled again from its flat text where the audit has put something right."""
    model = rumoca.Session().loads(text, model=name, filename=MAIN_DOCUMENT)
    if len(classes(code_of(text))) == 1:  # nothing is handed down
        return model
    flat, sources, instance = _flat_data(model, name, [])
    before = json.dumps(flat)
    audit(flat, instance, sources, _evaluated(model, flat, sources))
    if json.dumps(flat) == before:
        return model
    corrected = with_coded_names(flat_text(flat, sources))
    return rumoca.Session().loads(corrected, model=quoted(MODEL), filename=MAIN_DOCUMENT)


def simulate(job: dict[str, Any]) -> dict[str, str]:
    import numpy as np

    model = _audited(job["text"], job["model"])
    start, stop = job["times"]
    config = rumoca.SimConfig(rtol=job["tolerance"], atol=job["tolerance"] / 100, dt=job["interval"])
    result = model.simulate(t=(start, stop), config=config)
    parameters = set(model.parameters.names)
    names = [name for name in result.names if name not in parameters]
    np.save(VALUES_FILE, np.array([result.time, *(result[name] for name in names)], dtype=float))
    return {"names": json.dumps(names)}


def answer_to(job: dict[str, Any]) -> dict[str, str]:
    try:
        answer = simulate(job) if "times" in job else flatten(job)
    except (rumoca.RumocaError, InputError) as error:
        answer = {"error": _with_syntax_position(str(error), job["text"])}
    except BaseException as error:  # a panic is no Exception
        answer = {"error": f"it failed inside ({type(error).__name__}: {error})"}
    return {key: with_plain_names(text) for key, text in answer.items()}


def _with_syntax_position(message: str, main_text: str) -> str:
    """A syntax error with its ``[file:line:column]``, which rumoca gives only when it validates."""
    files = re.findall(r"^- (.+?) \[Resolve\]: ", message, re.MULTILINE)
    for root in re.findall(r"Failed to load source root '(.+?)': ", message):
        files += [root, *map(str, sorted(Path(root).rglob("*.mo")))]
    for file in files:
        if file == MAIN_DOCUMENT or Path(file).is_file():
            text = main_text if file == MAIN_DOCUMENT else Path(file).read_text(encoding="utf-8")
            for diagnostic in rumoca.validate_source(text):
                if position := re.search(r"\[input\.mo(:\d+:\d+)\]", diagnostic.message):
                    cause = re.search(r"× (.*)", diagnostic.message)
                    return f"syntax error: {cause[1] if cause else message} [{file}{position[1]}]"
    return message


def main() -> None:
    answer = answer_to(json.loads(Path(JOB_FILE).read_bytes()))
    Path(ANSWER_FILE).write_text(json.dumps(answer), encoding="utf-8")


if __name__ == "__main__":
    # A sum of n terms is a tree of depth n in rumoca's data.
    sys.setrecursionlimit(100_000)
    threading.stack_size(255 << 20)
    threading.Thread(target=main).start()
