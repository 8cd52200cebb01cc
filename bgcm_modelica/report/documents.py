"""The report as one HTML page that needs nothing else, or as Markdown."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from markupsafe import Markup

from bgcm_modelica.analysis.citing import Citations
from bgcm_modelica.analysis.interventions import interventions
from bgcm_modelica.progress import announce
from bgcm_modelica.report.before_after import BeforeAfter, before_after
from bgcm_modelica.report.drawing.pictures import overview, pictures
from bgcm_modelica.report.drawing.svg import svg_of
from bgcm_modelica.report.isolability import Isolability, isolability_of
from bgcm_modelica.report.nodes import annotated_equations
from bgcm_modelica.report.page_data import page_data
from bgcm_modelica.report.summary import Summary, summary_of
from bgcm_modelica.study.domains import Domain
from bgcm_modelica.study.study import Study
from bgcm_modelica.templating import render, resource

# In the order of loading: the analyses, which know nothing of the page, then the widgets, then the sections.
SCRIPTS = (
    *("digraph", "model", "separation", "interventions", "command"),
    *("elements", "picker", "viewport", "neighbourhood", "inspector"),
    *("graph_panel", "matrix_panel", "interventions_panel", "separation_panel", "source_panel", "main"),
)
STYLES = ("theme", "page", "controls", "picture")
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

    @property
    def cited(self) -> Citations:
        return Citations(self.study.view())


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
    study = contents.study
    announce("Drawing the graph")
    drawn = pictures(study.view())
    data = json.dumps(page_data(study, contents.summary.causes, drawn), separators=(",", ":"))
    script = "\n".join(['"use strict";', *(resource("report/scripts", f"{name}.js") for name in SCRIPTS)])
    style = "\n".join(resource("report/styles", f"{name}.css") for name in STYLES)
    return str(
        render(
            "report.html",
            **vars(contents),
            assumptions=contents.assumptions,
            cited=contents.cited,
            pictures=drawn,
            svg_of=svg_of,
            # With no "<" left, nothing in the data can end its element or open a comment.
            data=Markup(data.replace("<", "\\u003c")),
            script=Markup(script),
            style=Markup(style),
            script_source=_hash_source(script),
            style_source=_hash_source(style),
        )
    )


def markdown_page(contents: Contents) -> str:
    study, view = contents.study, contents.study.view()
    table = interventions(study, (), ()) if len(study.model.equations) <= _MAX_TABULATED else None
    feasible: Iterable[tuple[str, Sequence[str]]] = table.feasible.items() if table else ()
    return str(
        render(
            "report.md",
            **vars(contents),
            assumptions=contents.assumptions,
            cited=contents.cited,
            equations=annotated_equations(view),
            tabulated=table is not None,
            feasible=[(name, rows, table.assumed.get(name, ())) for name, rows in feasible if table and rows],
        )
    )


def _hash_source(text: str) -> Markup:
    """Lets the page's Content-Security-Policy allow exactly this script or style."""
    return Markup(f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'")


def model_html(study: Study) -> str:
    """A fragment without scripts or style sheets, for a notebook to display."""
    summary, picture = summary_of(study), overview(study.view())
    return str(render("notebook_model.html", summary=summary, picture=picture, svg=svg_of(picture)))
