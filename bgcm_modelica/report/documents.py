"""The report as one HTML page that needs nothing else, or as Markdown."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from markupsafe import Markup

from bgcm_modelica.analysis.citing import Citations
from bgcm_modelica.analysis.interventions import interventions
from bgcm_modelica.assumptions import Caution
from bgcm_modelica.progress import announce
from bgcm_modelica.report.before_after import BeforeAfter, before_after
from bgcm_modelica.report.diagram_data import ambiguity, changes, diagram_data, suspects
from bgcm_modelica.report.drawing.pictures import overview, pictures
from bgcm_modelica.report.drawing.sheets import drawings_of
from bgcm_modelica.report.drawing.svg import svg_of
from bgcm_modelica.report.isolability import Isolability, isolability_of
from bgcm_modelica.report.nodes import annotated_equations
from bgcm_modelica.report.page_data import Json, page_data
from bgcm_modelica.report.soundness import Soundness, soundness_of
from bgcm_modelica.report.summary import Summary, summary_of
from bgcm_modelica.study.domains import Domain
from bgcm_modelica.study.study import Study
from bgcm_modelica.templating import render, resource

# In the order of loading: the analyses, which know nothing of the page, then the widgets, then the sections.
SCRIPTS = (
    *("digraph", "model", "separation", "interventions", "command"),
    *("elements", "picker", "viewport", "neighbourhood", "inspector"),
    *("sheet", "colourings", "diagram_panel"),
    *("graph_panel", "matrix_panel", "interventions_panel", "separation_panel", "source_panel", "main"),
)
STYLES = ("theme", "page", "controls", "picture", "diagram")
_MAX_TABULATED = 200


@dataclass(frozen=True, eq=False)
class Contents:
    study: Study
    summary: Summary
    comparison: BeforeAfter | None
    diagnosis: Isolability | None

    @property
    def assumptions(self) -> tuple[str, ...]:
        further = self.comparison.result.assumptions if self.comparison else ()
        return tuple(dict.fromkeys((*self.summary.assumptions, *further)))

    def for_templates(self) -> dict[str, Any]:
        further = self.diagnosis.result.assumptions if self.diagnosis else ()
        soundness = soundness_of(self.study, self.summary)
        said = () if soundness.is_sound or not soundness.findings else self.study.singularity()
        return {
            **vars(self),
            "soundness": soundness,
            "cited": Citations(self.study.view()),
            "cautions": self.without_folders(s for s in self.assumptions if isinstance(s, Caution) and s not in said),
            "assumptions": self.without_folders(self.assumptions),
            "diagnosis_assumptions": self.without_folders(s for s in further if s not in self.assumptions),
        }

    def without_folders(self, sentences: Iterable[str]) -> tuple[str, ...]:
        """A compiler's warnings name files in full, which says nothing to a reader on another machine."""
        return tuple(map(self._without_folders, sentences))

    def _without_folders(self, sentence: str) -> str:
        for file in self.study.model.origin.sources if ".mo" in sentence else ():
            sentence = sentence.replace(str(file), file.name).replace(file.as_posix(), file.name)
        return sentence


def contents_of(study: Study, domain: Domain, do: Sequence[str], sensors: Sequence[str]) -> Contents:
    original = _without_settings(study, domain.symbols)
    diagnosis = isolability_of(original, sensors) if sensors else None
    comparison = before_after(original, study, domain, do) if do else None
    return Contents(original, summary_of(original), comparison, diagnosis)


def _without_settings(study: Study, symbols: Sequence[str]) -> Study:
    """``--set`` may name an intervention's new symbols, which the analyses of the original model would refuse."""
    settings = {name: value for name, value in study.settings.items() if name not in symbols}
    if study.request is None or len(settings) == len(study.settings):
        return study
    request = replace(study.request, settings=settings)
    return Study(study.model, request=request, frontend=study.frontend, view=study.requested_view, hold=study.held)


def html_page(contents: Contents) -> str:
    study, values = contents.study, contents.for_templates()
    announce("Drawing the graph")
    drawn, drawings = pictures(study.view()), drawings_of(study.model)
    loops, colourings = values["soundness"].algebraic_loops, _colourings(contents, values["soundness"])
    diagram = drawings and diagram_data(study.view(), drawings, loops, colourings)
    data = json.dumps({**page_data(study, contents.summary.causes, drawn), "diagram": diagram}, separators=(",", ":"))
    script = "\n".join(['"use strict";', *(resource("report/scripts", f"{name}.js") for name in SCRIPTS)])
    style = "\n".join(resource("report/styles", f"{name}.css") for name in STYLES)
    return str(
        render(
            "report.html",
            **values,
            pictures=drawn,
            drawings=drawings,
            svg_of=svg_of,
            # With no "<" left, nothing in the data can end its element or open a comment.
            data=Markup(data.replace("<", "\\u003c")),
            script=Markup(script),
            style=Markup(style),
            script_source=hash_source(script),
            style_source=hash_source(style),
        )
    )


def _colourings(contents: Contents, soundness: Soundness) -> Iterator[Json]:
    """The diagram opens with the first."""
    if contents.comparison:
        yield changes(contents.comparison)
    if contents.diagnosis:
        yield ambiguity(contents.study.view("trajectory"), contents.diagnosis)
    if soundness.findings:
        yield suspects(soundness.findings)


def markdown_page(contents: Contents) -> str:
    study, view = contents.study, contents.study.view()
    table = interventions(study, (), ()) if len(study.model.equations) <= _MAX_TABULATED else None
    feasible: Iterable[tuple[str, Sequence[str]]] = table.feasible.items() if table else ()
    return str(
        render(
            "report.md",
            **contents.for_templates(),
            equations=annotated_equations(view),
            tabulated=table is not None,
            feasible=[(name, rows, table.assumed.get(name, ())) for name, rows in feasible if table and rows],
        )
    )


def hash_source(text: str) -> Markup:
    """Lets the page's Content-Security-Policy allow exactly this script or style."""
    return Markup(f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'")


def model_html(study: Study) -> str:
    """A fragment without scripts or style sheets, for a notebook to display."""
    summary, picture = summary_of(study), overview(study.view())
    return str(render("notebook_model.html", summary=summary, picture=picture, svg=svg_of(picture)))
