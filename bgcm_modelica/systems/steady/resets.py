"""Integrators that a periodic event reads and resets, as in the library's ``Mean`` block."""

from __future__ import annotations

from dataclasses import replace

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.algebra import add, multiply
from bgcm_modelica.model.flat import Equation, FlatModel, Reinit
from bgcm_modelica.model.incidence import Incidence
from bgcm_modelica.model.rewriting import equation_changer, substitution


def without_resets(incidence: Incidence) -> FlatModel:
    """At a constant rate, one has gained the period times that rate when it is read. Its value is then not needed.

    The same model if there is none.
    """
    model = incidence.model
    equations, kept = list(model.equations), []
    for reinit in model.reinits:
        readers = incidence.readers([reinit.variable]).tolist()
        rows = [f for f in readers if f < len(equations) and _reads_value(equations[f], reinit.variable)]
        if _is_periodic(reinit, model) and all(_reads_before(equations[f], reinit) for f in rows):
            ((event, value),), state = reinit.value.branches, e.Ref(reinit.variable)
            gained = add([value, multiply(e.children(event)[1], e.Call("der", (state,)))])
            for f in rows:
                equations[f] = equation_changer(substitution({e.Call("pre", (state,)): gained}))(equations[f])
        else:
            kept.append(reinit)
    return model if len(kept) == len(model.reinits) else replace(model, equations=tuple(equations), reinits=tuple(kept))


def _is_periodic(reinit: Reinit, model: FlatModel) -> bool:
    """Whether it alone resets its state, on ``sample`` and to a constant."""
    (event, value), *others = reinit.value.branches
    return (
        not others
        and r.is_sample_event(event, model)
        and model.is_constant(value)
        and sum(other.variable == reinit.variable for other in model.reinits) == 1
    )


def _reads_before(equation: Equation, reinit: Reinit) -> bool:
    """Whether it reads the state only as ``pre(x)``, at the event that resets it."""
    rhs, past = equation.rhs, e.Call("pre", (e.Ref(reinit.variable),))
    return (
        isinstance(rhs, e.When)
        and [condition for condition, _ in rhs.branches] == [reinit.value.branches[0][0]]
        and not _reads_value(equation_changer(substitution({past: e.ZERO}))(equation), reinit.variable)
    )


def _reads_value(equation: Equation, name: str) -> bool:
    """Other than as ``der(x)``."""
    rest = equation_changer(substitution({e.Call("der", (e.Ref(name),)): e.ZERO}))(equation)
    return isinstance(rest.rhs, e.Assigned) or any(name in e.referenced(side) for side in (rest.lhs, rest.rhs))
