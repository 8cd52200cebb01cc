"""The hub object. Each method hands over to the module that does the work, imported only when needed."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgcm_modelica.api.interpreter_settings import guarded
from bgcm_modelica.errors import InputError
from bgcm_modelica.files import require_suffix, require_writable

if TYPE_CHECKING:
    from bgcm_modelica.analysis.intervene import Intervened
    from bgcm_modelica.analysis.interventions import Feasibility
    from bgcm_modelica.analysis.invariance import Invariance
    from bgcm_modelica.analysis.order import Ordered
    from bgcm_modelica.analysis.ranked_causes import RankedCauses
    from bgcm_modelica.analysis.separate import Separation
    from bgcm_modelica.analysis.solve import Solved
    from bgcm_modelica.checking.check import Checked
    from bgcm_modelica.diagnosis.diagnose import Diagnosed
    from bgcm_modelica.diagnosis.located import Located
    from bgcm_modelica.report.writing import Reported
    from bgcm_modelica.simulation.sample import Sampled
    from bgcm_modelica.simulation.simulate import Simulated
    from bgcm_modelica.study.study import Study

Names = str | Iterable[str]
PathLike = str | os.PathLike[str]


def as_names(names: Names) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(map(str, names))


def _as_path(path: PathLike | None) -> Path | None:
    return None if path is None else Path(path)


class Model:
    """A loaded model. Get one from ``load``, ``from_sympy`` or ``from_incidence``.

    Wherever names or interventions are asked for, give one string or several. An intervention is written as
    for ``--do``: ``"f2: XD = 0.5"``, ``"f2: XO = 0.5*XK*sqrt(XP)"`` or ``"XI = 3"``.
    """

    def __init__(self, study: Study) -> None:
        self._study = study

    @property
    def name(self) -> str:
        return self._study.model.name

    @guarded()
    def check(self) -> Checked:
        """What keeps the model from running, each with its cause, its remedy and the lines to look at."""
        from bgcm_modelica.checking.check import check

        return check(self._study)

    @guarded()
    def order(self) -> Ordered:
        """The clusters in causal order, and the over- and under-determined parts."""
        from bgcm_modelica.analysis.order import order

        return order(self._study)

    @guarded()
    def interventions(self, *, variables: Names = (), equations: Names = ()) -> Feasibility:
        """The feasible hard interventions: all, or those on these variables and equations."""
        from bgcm_modelica.analysis.interventions import interventions

        return interventions(self._study, as_names(variables), as_names(equations))

    @guarded()
    def intervene(
        self,
        do: Names = (),
        *,
        output: PathLike | None = None,
        static: bool = False,
        at: float | None = None,
        keep_structure: bool = False,
    ) -> Intervened:
        """Judge interventions, applied together, and write the intervened model to ``output`` if given.

        ``static`` writes the equilibrium instead of the dynamics; ``at`` switches at that time of the run.
        ``keep_structure`` writes classes that build on the model's own, with its components and diagram.
        """
        if output is not None:
            from bgcm_modelica.export.intervened import export_intervened

            return export_intervened(
                self._study, as_names(do), Path(output), static=static, at=at, keep_structure=keep_structure
            )
        if static or keep_structure or at is not None:
            raise InputError("--static, --at and --keep-structure say how to export", remedy="Add -o FILE.mo.")
        if not (steps := as_names(do)):
            raise InputError("there is nothing to do", remedy="Name an intervention with --do, or export with -o.")
        from bgcm_modelica.analysis.intervene import intervene

        return intervene(self._study, steps)

    @guarded()
    def causes(self, a: str) -> RankedCauses:
        """The parameters and inputs that can affect a variable, ranked by elasticity at the operating point."""
        from bgcm_modelica.analysis.ranked_causes import ranked_causes

        return ranked_causes(self._study, str(a))

    @guarded()
    def separate(
        self, a: Names, b: Names = (), given: Names = (), *, inputs: Names = (), determinism: bool = True
    ) -> Separation:
        """Whether A is B-separated from B given C, or b-separated without ``determinism``.

        ``inputs`` are exogenous variables to treat as non-random. They join B, so the test is not symmetric.
        """
        from bgcm_modelica.analysis.separate import separate

        return separate(self._study, as_names(a), as_names(b), as_names(given), as_names(inputs), determinism)

    @guarded()
    def invariance(
        self,
        do: Names,
        a: Names = (),
        given: Names = (),
        *,
        versus: Names = (),
        output: PathLike | None = None,
    ) -> Invariance:
        """Whether P(A | C) is derivably the same under ``do`` as under ``versus``, by default no intervention.

        Without A, it lists what is invariant. The joint model is written to ``output`` if given.
        """
        from bgcm_modelica.analysis.invariance import invariance
        from bgcm_modelica.export.destination import destination_for

        do, versus = as_names(do), as_names(versus)
        destination = None if output is None else destination_for(self._study, Path(output))
        result = invariance(self._study, do, versus, as_names(a), as_names(given))
        if destination is None:
            return result
        from bgcm_modelica.export.joint import export_joint

        exported, notes = export_joint(self._study, do, versus, destination)
        return replace(result, exported=exported, file=destination.path, notes=notes)

    @guarded()
    def solve(self, do: Names = (), *, symbolic: bool = False) -> Solved:
        """The equilibrium, as numbers or as solution functions."""
        from bgcm_modelica.analysis.solve import solve

        return solve(self._study, as_names(do), symbolic=symbolic)

    @guarded()
    def sample(
        self,
        vary: Names,
        do: Names = (),
        *,
        n: int = 1000,
        seed: int = 0,
        output: PathLike | None = None,
        plot: PathLike | None = None,
    ) -> Sampled:
        """Draw exogenous variables, each as in ``"XI ~ uniform(1, 3)"``, and solve with and without ``do``."""
        from bgcm_modelica.simulation.sample import sample

        files = {"output": _as_path(output), "plot": _as_path(plot)}
        return sample(self._study, as_names(vary), as_names(do), n=n, seed=seed, **files)

    @guarded()
    def simulate(
        self,
        do: Names = (),
        *,
        at: float | None = None,
        stop_time: float | None = None,
        output: PathLike | None = None,
        plot: PathLike | None = None,
    ) -> Simulated:
        """Run the original or the intervened model; write CSV to ``output``, and both runs to ``plot``."""
        from bgcm_modelica.simulation.simulate import simulate

        files = {"output": _as_path(output), "plot": _as_path(plot)}
        return simulate(self._study, as_names(do), at=at, stop_time=stop_time, **files)

    @guarded()
    def diagnose(
        self,
        sensors: Names = (),
        *,
        faults: Names = (),
        unknown: Names = (),
        sensor_faults: bool = False,
        tests: bool = False,
        place: bool = False,
        candidates: Names = (),
        causality: str = "mixed",
        present: Names = (),
        fired: Iterable[int] = (),
    ) -> Diagnosed:
        """Which faults these sensors can detect and tell apart, from structure alone."""
        from bgcm_modelica.diagnosis.diagnose import diagnose

        return diagnose(
            self._study,
            as_names(sensors),
            faults=as_names(faults),
            unknown=as_names(unknown),
            sensor_faults=sensor_faults,
            tests=tests,
            place=place,
            candidates=as_names(candidates),
            causality=causality,
            present=as_names(present),
            fired=tuple(fired),
        )

    @guarded()
    def locate(
        self,
        baseline: PathLike | Iterable[PathLike] | None = None,
        observed: PathLike | None = None,
        *,
        columns: Mapping[str, str] | PathLike | None = None,
        faults: Names = (),
        unknown: Names = (),
        alpha: float = 0.01,
        output: PathLike | None = None,
    ) -> Located:
        """Whether a mechanism changed in the observed log, and which.

        ``columns`` maps the logs' headers to the model's variables, or is a file of ``HEADER=VARIABLE`` lines.
        ``output`` is a page with the plots.
        """
        from bgcm_modelica.diagnosis.data.column_map import read_column_map
        from bgcm_modelica.diagnosis.locate import locate

        if observed is None:
            raise InputError("locate needs the log under suspicion", remedy="Give it as observed=FILE.")
        baselines = [Path(p) for p in ([baseline] if isinstance(baseline, str | os.PathLike) else baseline or ())]
        if output is not None:
            require_suffix(Path(output), ".html")
            require_writable(Path(output), chain([*baselines, Path(observed)], self._study.sources))
        located = locate(
            self._study,
            baselines,
            Path(observed),
            columns=read_column_map(Path(columns)) if isinstance(columns, str | os.PathLike) else columns or {},
            faults=as_names(faults),
            unknown=as_names(unknown),
            alpha=alpha,
        )
        if output is None:
            return located
        from bgcm_modelica.report.log_page import write_log_page

        return write_log_page(self._study, located, Path(observed), alpha, Path(output))

    @guarded()
    def report(self, output: PathLike | None = None, *, do: Names = (), sensors: Names = ()) -> Reported:
        """Write a report, in the format that the file's extension names."""
        from bgcm_modelica.report.writing import write_report

        return write_report(self._study, _as_path(output), do=as_names(do), sensors=as_names(sensors))

    @guarded()
    def to_networkx(self) -> Any:
        """The partially oriented bipartite graph, as a NetworkX graph."""
        from bgcm_modelica.report.interchange import to_networkx

        return to_networkx(self._study.view())

    @guarded()
    def acyclification(self) -> Any:
        """A NetworkX DAG on the variables, with an arc from each parent of a cluster to each of its variables.

        It holds the equations' edges only. ``separate`` accounts for history and determinism too.
        """
        from bgcm_modelica.analysis.acyclification import acyclification_of

        return acyclification_of(self._study)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {len(self._study.model.equations):,} equations>"

    @guarded()
    def _repr_html_(self) -> str:
        from bgcm_modelica.report.documents import model_html

        return model_html(self._study)
