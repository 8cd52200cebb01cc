"""Lets a Model Exchange FMU compute the right sides of its own equations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache

import numpy as np

from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model.expressions import Opaque, referenced
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Frame, Value
from bgcm_modelica.numerics.run_time import FailedAssertion, Undefined
from bgcm_modelica.solving.numeric.exogenous import Exogenous
from bgcm_modelica.solving.numeric.residuals import Problem, Program
from bgcm_modelica.solving.numeric.roots import is_solution


@contextmanager
def running_binary(view: View, values: Mapping[str, float]) -> Iterator[Program]:
    """The program works only while the binary is loaded."""
    model = view.model
    if model.executable is None:
        raise AnalysisError(
            "the source tells only what each equation reads, so there is nothing to solve",
            remedy="Load the Modelica model, or an FMU that holds a Model Exchange binary.",
        )
    texts = {name for name, variable in model.variables.items() if variable.type == "String"}
    arguments = [name for name, variable in model.variables.items() if not variable.is_parameter and name not in texts]

    def outside(equation: str, frame: Frame) -> Value:
        if equation.removesuffix(".binding") in texts:  # the binary keeps them to itself, and no answer shows one
            return ""
        try:
            return at(tuple([None if (x := frame.get(name)) is None else float(x) for name in arguments]))[equation]
        except AnalysisError as error:  # the FMU may accept another point
            raise FailedAssertion(error.message) from None

    @lru_cache(maxsize=4)
    def at(point: tuple[float | None, ...]) -> Mapping[str, float]:
        return right_sides({name: x for name, x in zip(arguments, point, strict=True) if x is not None})

    program = Program(view, outside)
    known = Exogenous(view, program, values).parameters()
    # Only an FMU's own parameters are marked as evaluated; new symbols are not.
    own = {n: x for n, x in known.items() if n != "time" and model.variables[n].evaluated and not isinstance(x, str)}
    with model.executable.instantiate(own, known["time"]) as right_sides:
        yield program


def check_binary_solution(view: View, program: Program, frame: Frame) -> None:
    """Clusters are solved before all states are known, which is only right if the listed dependencies are."""
    hubs = view.incidence.bundle_rows
    for row in np.setdiff1d(np.arange(len(view.equations)), hubs).tolist():
        equation = view.equations[row]
        if not isinstance(equation.rhs, Opaque) or any(isinstance(frame.get(n), str) for n in referenced(equation.lhs)):
            continue
        try:
            residual, size, _ = program.residual(row)(frame)
        except Undefined as error:
            raise AnalysisError(f"at the equilibrium that was found, {error}") from None
        if abs(residual) > 1e-8 * size + 1e-10 and not _is_rounding(view, program, row, frame):
            raise AnalysisError(
                f"{equation.name} is off by {residual:.3g} once all states are known",
                remedy="The FMU reads more than its ModelStructure lists. Export it without dependencies.",
            )


def _is_rounding(view: View, program: Program, row: int, frame: Frame) -> bool:
    cluster, hubs = view.ordering.cluster_of_equation[row], view.incidence
    rows = np.setdiff1d(view.ordering.equations[cluster], hubs.bundle_rows).tolist()
    names = view.variable_names(np.setdiff1d(view.ordering.variables[cluster], hubs.bundle_columns))
    return is_solution(Problem(program, rows, names, frame, True), np.array([frame[n] for n in names], dtype=float))
