"""The page of ``locate``: the ranked causes with their source lines, and each test's signal and evidence."""

from __future__ import annotations

import base64
from dataclasses import replace
from pathlib import Path

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bgcm_modelica.analysis.citing import Citation, Citations
from bgcm_modelica.assumptions import Caution
from bgcm_modelica.diagnosis.data.two_samples import Floats
from bgcm_modelica.diagnosis.located import Located, Trace
from bgcm_modelica.diagnosis.structure.faults import Fault
from bgcm_modelica.files import write_atomically
from bgcm_modelica.model.places import declaration_of
from bgcm_modelica.progress import announce
from bgcm_modelica.report.documents import hash_source
from bgcm_modelica.simulation.plotting import INTERVENED, ORIGINAL, rendered, tidy
from bgcm_modelica.study.study import Study
from bgcm_modelica.templating import render, resource

_SHOWN_CAUSES = 10
_SHOWN_TESTS = 24


def write_log_page(study: Study, located: Located, log: Path, alpha: float, path: Path) -> Located:
    announce("Drawing the tests")
    shown, cited = located._illustration, Citations(study.view("trajectory"))
    faults, style = (
        {fault.name: fault for fault in shown.faults},
        "\n".join(resource("report/styles", f"{n}.css") for n in ("theme", "page")),
    )

    def lines(fault: Fault) -> list[Citation]:
        if fault.kind == "parameter":
            place = declaration_of(study.model, fault.variable)
            return [Citation(str(place), " ".join((place.source or "").split()), fault.name)] * bool(place.source)
        return [] if fault.variable else [cited.of(shown.equations[row].name) for row in fault.rows]

    traces = sorted(shown.traces, key=lambda trace: 0 if trace.odds is None else -trace.odds[1].max())[:_SHOWN_TESTS]
    units = {name: variable.unit for name, variable in study.model.variables.items()}
    page = render(
        "log.html",
        located=located,
        log=log.name,
        alpha=alpha,
        cautions=[sentence for sentence in located.assumptions if isinstance(sentence, Caution)],
        causes=[
            (c, [line for name in c.faults for line in lines(faults[name])]) for c in located.candidates[:_SHOWN_CAUSES]
        ],
        overall=None if shown.odds is None else _overall(located, shown.odds, alpha),
        tests=[(trace, _test(trace, units.get(trace.variable, ""), located, alpha)) for trace in traces],
        hidden=len(shown.traces) - len(traces),
        style=Markup(style),
        style_source=hash_source(style),
    )
    write_atomically(path, str(page))
    return replace(located, file=path)


def _overall(located: Located, odds: Floats, alpha: float) -> str:
    figure = Figure(figsize=(11, 1.9), layout="constrained")
    axes = figure.add_subplot()
    _evidence(axes, odds, located, alpha)
    for alarm in located.alarms:
        axes.axvspan(alarm.start, alarm.end, color=INTERVENED, alpha=0.12, linewidth=0)
    return _inline(figure)


def _test(trace: Trace, unit: str, located: Located, alpha: float) -> str:
    figure = Figure(figsize=(11, 2.3), layout="constrained")
    signal, off, *rest = figure.subplots(
        1, 2 + (trace.odds is not None), width_ratios=[2, 1, 1][: 2 + (trace.odds is not None)]
    )
    along = np.arange(1, len(trace.readings) + 1) if trace.time is None else trace.time
    dots = {"linestyle": "", "marker": ".", "markersize": float(np.clip(1500 / len(along), 1, 5))}
    signal.plot(along, trace.readings, color="C0", label="measured", **dots)
    known = np.isfinite(trace.predictions)
    line = {"linewidth": 0.9} if trace.time is not None else {"linestyle": "", "marker": "_"}
    signal.plot(along[known], trace.predictions[known], color=INTERVENED, label="predicted", **line)
    signal.legend(frameon=False, fontsize="small", ncols=2, loc="lower right", bbox_to_anchor=(1, 0.95), markerscale=2)
    off.plot(along, trace.readings - trace.predictions, color="C0", **dots)
    off.axhline(0, color=ORIGINAL, linewidth=0.8)
    for axes, title in ((signal, "Signal"), (off, "Measured less predicted")):
        axes.set_title(f"{title} [{unit}]" if unit else title, loc="left", fontsize="medium", parse_math=False)
        axes.set_xlabel("row" if trace.time is None else "time [s]")
        tidy(axes)
    if trace.odds is not None:
        _evidence(rest[0], trace.odds, located, alpha)
    return _inline(figure)


def _evidence(axes: Axes, odds: Floats, located: Located, alpha: float) -> None:
    axes.step(odds[0], np.maximum(odds[1], 0) / -np.log(alpha), where="post", color="C0")
    axes.axhline(1, color=INTERVENED, linestyle="--", linewidth=1)
    if located.onset is not None:
        axes.axvline(located.onset, color=ORIGINAL, linestyle=":", linewidth=1)
    tidy(axes)
    axes.set_yscale("symlog", linthresh=1)
    axes.set_ylim(0, max(2.0, 2 * odds[1].max() / -np.log(alpha)))
    axes.set_title("Evidence, in thresholds", loc="left", fontsize="medium")
    axes.set_xlabel("time [s]")


def _inline(figure: Figure) -> str:
    return f"data:image/png;base64,{base64.b64encode(rendered(figure, 'png')).decode()}"
