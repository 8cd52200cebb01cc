"""The original and the intervened run in one picture, a panel for each variable."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from bgcm_modelica.model.executable import Run
from bgcm_modelica.model.expressions import Number
from bgcm_modelica.study.domains import Domain

ORIGINAL, INTERVENED = "#6b7280", "#c2410c"
_FLAT = 1e-6


def picture(
    domain: Domain, run: Run, original: Run | None, names: Sequence[str], at: float | None, file_format: str
) -> bytes:
    columns = 1 if len(names) <= 3 else 2
    rows = max(1, -(-len(names) // columns))
    figure = Figure(figsize=(4 + 3.5 * columns, 1.2 + 1.9 * rows), layout="constrained")
    model = domain.before.model
    title = f"{model.name}: {domain.text}" if domain.interventions else model.name
    title += "" if at is None else f" from time {at:g}"
    figure.suptitle("\n".join(textwrap.wrap(title, 40 + 30 * columns, max_lines=3)), parse_math=False)
    for position, name in enumerate(names):
        axes = figure.add_subplot(rows, columns, position + 1)
        if original and name in original.values:
            axes.plot(original.time, original.values[name], color=ORIGINAL, linestyle="--", label="original", zorder=3)
        elif original and name in model.variables and isinstance(value := model.variables[name].binding, Number):
            axes.axhline(value.value, color=ORIGINAL, linestyle="--", label="original", zorder=3)
        color, label = (INTERVENED, "intervened") if domain.interventions else ("C0", "original")
        axes.plot(run.time, run.values[name], color=color, linewidth=1.8, label=label)
        if at is not None:
            axes.axvline(at, color=ORIGINAL, linewidth=0.8, linestyle=":")
        unit = model.unit_of(name)
        axes.set_title(f"{name} [{unit}]" if unit else name, loc="left", fontsize="medium", parse_math=False)
        axes.set_xlabel("time [s]" if position >= len(names) - columns else "")
        tidy(axes)
    if original:
        lines = {str(line.get_label()): line for panel in figure.axes for line in panel.get_legend_handles_labels()[0]}
        figure.legend(lines.values(), lines, loc="outside lower center", ncols=2, frameon=False)
    return rendered(figure, file_format)


def rendered(figure: Figure, file_format: str) -> bytes:
    FigureCanvasAgg(figure)
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(stream, format=file_format, dpi=130)
    return stream.getvalue()


def tidy(axes: Axes) -> None:
    low, high = axes.dataLim.intervaly
    size = max(abs(low), abs(high))
    if np.isfinite(size) and 0 < high - low < _FLAT * size:  # do not magnify the solver's noise
        axes.set_ylim(low - 0.05 * size, high + 0.05 * size)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.margins(x=0)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
