"""Writes a report in the format that the file's extension names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bgcm_modelica.analysis.intervene import intervene_in
from bgcm_modelica.answer import Answer
from bgcm_modelica.errors import InputError
from bgcm_modelica.export.destination import destination_for
from bgcm_modelica.files import require_writable, write_atomically
from bgcm_modelica.report.before_after import changes_of
from bgcm_modelica.report.documents import contents_of, html_page, markdown_page
from bgcm_modelica.report.drawing.diagram import NO_CHANGES
from bgcm_modelica.report.drawing.dot import dot_of
from bgcm_modelica.report.drawing.equations import equation_diagram
from bgcm_modelica.report.drawing.pictures import overview
from bgcm_modelica.report.drawing.svg import svg_of
from bgcm_modelica.report.modelica import annotated_modelica
from bgcm_modelica.report.page_data import file_stem
from bgcm_modelica.study.domains import Domain, domain_of
from bgcm_modelica.study.study import Study

_DOCUMENTS = {".html": html_page, ".htm": html_page, ".md": markdown_page}
_GRAPHS = (".svg", ".dot", ".graphml")
_FILE_FRAME = (1800, 1800)


@dataclass(frozen=True, kw_only=True)
class Reported(Answer):
    """The result of ``report``."""

    file: Path


def write_report(study: Study, path: Path | None, *, do: Sequence[str] = (), sensors: Sequence[str] = ()) -> Reported:
    """By default to ``<model>.html`` in the current folder. With ``do``, a graph is of the intervened model."""
    path = path or Path(f"{file_stem(study.model.name)}.html")
    extension = path.suffix.lower()
    _check_request(path, extension, do, sensors)
    if extension == ".mo":
        return _write_modelica(study, path)
    require_writable(path, study.sources)
    domain = domain_of(study, do, study.view())
    if extension in _GRAPHS:
        content, assumptions = _graph(study, domain, extension), domain.assumptions
    else:
        contents = contents_of(study, domain, do, sensors)
        content, assumptions = _DOCUMENTS[extension](contents), contents.assumptions
    heading = study.heading(study.view(), *assumptions, symbols=domain.symbols)
    write_atomically(path, content)
    return Reported(**heading, file=path)


def _write_modelica(study: Study, path: Path) -> Reported:
    destination = destination_for(study, path)
    contents = contents_of(study, domain_of(study, (), study.view()), (), ())
    written = annotated_modelica(contents, destination.class_name(f"{file_stem(study.model.name)}_annotated"))
    heading = study.heading(study.view(), *contents.assumptions)
    destination.write(written)
    return Reported(**heading, file=path)


def _check_request(path: Path, extension: str, do: Sequence[str], sensors: Sequence[str]) -> None:
    if extension not in (*_DOCUMENTS, *_GRAPHS, ".mo"):
        remedy = "End its name in .html, .md, .svg, .dot, .graphml or .mo."
        raise InputError("cannot tell the report's format from this name", file=str(path), remedy=remedy)
    if sensors and extension in (*_GRAPHS, ".mo"):
        raise InputError(f"a {extension} file has no place for --sensor", remedy="Write FILE.html or FILE.md.")
    if do and extension == ".mo":
        raise InputError(
            "a .mo report annotates the model as it is",
            remedy="Export the intervened model with `bgcm intervene --do ... -o FILE.mo`.",
        )


def _graph(study: Study, domain: Domain, extension: str) -> str | bytes:
    if extension == ".graphml":
        from bgcm_modelica.report.interchange import graphml_of

        return graphml_of(domain.after)
    changes = changes_of(domain, intervene_in(study, domain)) if domain.interventions else NO_CHANGES
    if extension == ".svg":
        return str(svg_of(overview(domain.after, _FILE_FRAME, changes)))
    title = f"{study.model.name}, {domain.after.kind} view" + (f", {domain.text}" if domain.interventions else "")
    return dot_of(equation_diagram(domain.after, title, fold=False, changes=changes))
