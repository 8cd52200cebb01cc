"""Solves one cluster of a view's system within its bounds, and words the failure."""

from __future__ import annotations

import time

from bgcm_modelica.errors import AnalysisError, listing
from bgcm_modelica.model.views import View
from bgcm_modelica.numerics.arithmetic import Frame
from bgcm_modelica.numerics.run_time import Undefined, Unevaluable
from bgcm_modelica.solving.numeric.blocks import Assignment, Block, Contradiction, Unsolved
from bgcm_modelica.solving.numeric.residuals import Program

PATIENCE = 30.0
"""Seconds of processor time, after which the search for one cluster's solution is given up."""


class NoSolutionFound(AnalysisError):
    """The equations could be evaluated, but nothing that was tried satisfies them."""


class SingularAtValues(NoSolutionFound):
    """A linear cluster is regular in general, but has no solution at these values."""


def program_of(view: View) -> Program:
    return view.memo("program", lambda: Program(view))


def solve_block(
    program: Program, block: Assignment | Block, frame: Frame, bounded: bool, patience: float, thorough: bool = True
) -> None:
    """Put the unknowns into the frame, or raise an error that names the cluster."""
    try:
        block.solve(frame, bounded, time.process_time() + patience if type(block) is Block else 0.0, thorough)
        for name in block.names if bounded else ():
            if breach := outside_bounds(program, name, frame):
                raise Unsolved(f"The equations give {breach}.")
    except Contradiction as error:
        raise SingularAtValues(
            f"there is no solution for {described(program, block)}. {error}",
            remedy="Look for a coefficient that is zero or cancels, or for a quantity that never stops growing.",
        ) from None
    except (Unsolved, Undefined) as error:
        why = f"{error}." if isinstance(error, Undefined) else str(error)
        remedy = "There may be none at these values."
        if isinstance(block, Block) and not block.affine:
            remedy += " If there is, give start values near it with --set."
        raise NoSolutionFound(
            f"found no solution for {described(program, block)}. {why}".strip(), remedy=remedy
        ) from None
    except Unevaluable as error:
        raise AnalysisError(
            f"cannot solve for {described(program, block)}: {error}",
            remedy=error.remedy,
        ) from None
    except KeyError as error:
        raise AnalysisError(f"cannot solve for {described(program, block)}: {error.args[0]} has no value") from None


def described(program: Program, block: Assignment | Block) -> str:
    equations = sorted(program.equations[row].name for row in block.rows)
    return f"{listing(block.names, 4)} from {listing(equations, 4)}"


def outside_bounds(program: Program, name: str, frame: Frame, noise: float = 1e-12) -> str:
    """Empty, or a phrase such as "x = -1, below its min of 0". ``noise`` is relative to ``nominal``."""
    declared = program.declared.get(name)
    if declared is None or ("min" not in declared.attributes and "max" not in declared.attributes):
        return ""
    value = frame[name]
    for key, sign, side in (("min", 1, "below"), ("max", -1, "above")):
        bound = program.evaluator.attribute(name, key, frame)
        if bound is not None and (excess := sign * (bound - value)) > 0:
            nominal = program.evaluator.attribute(name, "nominal", frame) or 1.0
            if excess > noise * max(abs(nominal), abs(bound)):
                return f"{name} = {value:.6g}, {side} its {key} of {bound:.6g}"
    return ""
