"""The observational and the interventional distributions side by side, a row for each variable."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from bgcm_modelica.numerics.factors import Vector
from bgcm_modelica.simulation.plotting import INTERVENED, ORIGINAL, rendered
from bgcm_modelica.solving.numeric.draws import Draws
from bgcm_modelica.study.domains import Domain

_BINS = 40
_TAIL = 0.005


def histograms(domain: Domain, after: Draws, before: Draws | None, names: Sequence[str], file_format: str) -> bytes:
    sides = [("observational", before, ORIGINAL)] if before else []
    sides.append((domain.text, after, INTERVENED) if domain.interventions else ("observational", after, "C0"))
    figure = Figure(figsize=(2 + 4 * len(sides), 1 + 1.6 * len(names)), layout="constrained")
    model = domain.before.model
    figure.suptitle(f"{textwrap.shorten(model.name, 70)}: {len(after.solved):,} draws", parse_math=False)
    figure.supylabel("% of the solved draws", fontsize="medium")
    grid = figure.subplots(max(1, len(names)), len(sides), sharex="row", squeeze=False)
    for name, row in zip(names, grid, strict=False):
        samples = [_sample(domain, draws, name) for _, draws, _ in sides]
        edges = _edges([x for x in samples if len(x)])
        unit = model.unit_of(name)
        for axes, x, (_, _, color) in zip(row, samples, sides, strict=True):
            counts = np.histogram(x, edges)[0]
            axes.stairs(100 * counts / max(1, len(x)), edges, fill=True, color=color)
            beyond = f"; {len(x) - counts.sum():,} beyond the axis" if counts.sum() < len(x) else ""
            axes.set_xlabel((f"{name} [{unit}]" if unit else name) + beyond, parse_math=False)
            axes.ticklabel_format(axis="x", useOffset=False)
            axes.spines[["top", "right"]].set_visible(False)
    for axes, (title, draws, _) in zip(grid[0], sides, strict=True):
        failed = int((~draws.solved).sum())
        lines = textwrap.wrap(title, 50, max_lines=2) + [f"{failed:,} with no solution"] * bool(failed)
        axes.set_title("\n".join(lines), fontsize="medium", parse_math=False)
    return rendered(figure, file_format)


def _sample(domain: Domain, draws: Draws, name: str) -> Vector:
    """A parameter that varies on the other side only has one value here, and a new symbol none."""
    if name in draws.values:
        return draws.values[name][draws.solved]
    return np.array([draws.first.values[name]] if name in draws.first.values else [], dtype=float)


def _edges(samples: Sequence[Vector]) -> Vector:
    """The same for both sides. A long tail is cut, as it would squeeze the rest into one bar."""
    ends = np.array([np.quantile(x, (0, _TAIL, 1 - _TAIL, 1)) for x in samples])
    least, low = map(float, ends[:, :2].min(axis=0))
    high, most = map(float, ends[:, 2:].max(axis=0))
    if most - least <= 1e-9 * abs(most):
        margin = 0.05 * abs(most) or 1
        return np.linspace(most - margin, most + margin, _BINS)
    if most - least < 2 * (high - low) or high - low <= 1e-9 * abs(high):
        low, high = least, most
    return np.linspace(low, high, _BINS + 1)
