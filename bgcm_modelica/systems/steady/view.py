"""The steady view: the equilibrium of a model that is written in rates where it drifts, and that knows its totals."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace

from bgcm_modelica.assumptions import Background
from bgcm_modelica.errors import AnalysisError, listing
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.algebra import add, fold, multiply
from bgcm_modelica.model.flat import FlatModel, Variable
from bgcm_modelica.model.incidence import Incidence, incidence_of
from bgcm_modelica.model.naming import telling_first
from bgcm_modelica.model.rewriting import equation_changer
from bgcm_modelica.model.terms import is_affine
from bgcm_modelica.model.views import View, derivative_name, equilibrium_view
from bgcm_modelica.systems.dae import Dae
from bgcm_modelica.systems.initial.locator import InitialLocator
from bgcm_modelica.systems.initial.part import at_start, initial_part
from bgcm_modelica.systems.steady.freedom import Freedom
from bgcm_modelica.systems.steady.jumps import hides_a_jump, moved_by_resets, rows_with_memory
from bgcm_modelica.systems.steady.resets import without_resets


def steady_view(incidence: Incidence) -> View:
    """Of the model with this incidence. Equations keep their names, also where a rate or a total takes their place."""
    return incidence.memo("steady view", lambda: as_steady_view(_steady_system(incidence)))


def as_steady_view(system: Incidence) -> View:
    return replace(equilibrium_view(system), kind="steady")


def made_from(original: Incidence, system: Incidence) -> Incidence:
    system.memo("over time", lambda: original)
    return system


def over_time(view: View) -> Incidence:
    """The model that a view at rest was made from."""
    return view.incidence.memo("over time", lambda: view.incidence)


def _steady_system(original: Incidence) -> Incidence:
    def built(model: FlatModel) -> Incidence:
        return incidence_of(model, with_time="time" in original.index)

    if not original.model.origin.equations_known:
        raise AnalysisError(
            "the steady view needs the equations, and the source tells only what each reads",
            remedy="Use --view equilibrium with --hold, or load the Modelica source.",
        )
    system, started = original, list(original.parameters.free)
    if original.states.any():
        if (averaging := without_resets(original)) is not original.model:
            system = built(averaging)
        unfit = rows_with_memory(original)
        system = _with_totals(system, original, started, unfit) or system
        if drifting := Freedom(system).drifting():
            unfit |= {f for f in system.readers(drifting).tolist() if hides_a_jump(system.equations[f], system)}
            system = built(_in_rates(system, drifting))
            system = _with_totals(system, original, started, unfit) or system
    model = _with_start(system.model, original, started)
    if not model.time_is_set:
        model = replace(model, time=model.experiment.get("StopTime", model.experiment.get("StartTime", 0.0) + 1))
    return made_from(original, built(InitialLocator(model, original).attached()))


def _with_totals(system: Incidence, original: Incidence, started: list[str], unfit: set[int]) -> Incidence | None:
    """Adds to ``started`` the variables whose initial values it reads. A total with no such value stays singular."""
    model, equations, notes = system.model, list(system.model.equations), []
    variables, kicked = dict(model.variables), moved_by_resets(original, original.model.reinits)
    for row, total in Freedom(system).totals(unfit).items():
        if kicked.intersection(total) or initial_part(original, list(total)) is None:
            continue
        now, then = (add(multiply(x, e.Ref(name(n))) for n, x in total.items()) for name in (str, at_start))
        equations[row] = replace(equations[row], lhs=now, rhs=then, written="")
        variables |= {at_start(name): Variable(at_start(name), causality="input") for name in total}
        started += total
        notes.append(
            f"A total of {listing(total, 4)} is conserved. Its initial value takes the place of {equations[row].name}."
        )
    if not notes:
        return None
    notes[4:] = [f"{len(notes) - 4:,} more totals are conserved."] * (len(notes) > 4)
    model = replace(model, variables=variables, equations=tuple(equations), assumptions=(*model.assumptions, *notes))
    return incidence_of(model, with_time="time" in original.index)


def _with_start(model: FlatModel, original: Incidence, names: Collection[str]) -> FlatModel:
    """With as much of the initial system as gives these variables their initial values."""
    free = original.parameters.free
    part = initial_part(original, list(names)) if names else None
    if part is None and (rest := [name for name in names if name not in free]):
        free, part = (), initial_part(original, rest)
    if part is None:
        return model
    variables = dict(model.variables) | part[1]
    for name in free:
        attributes = variables[name].attributes_without("fixed")
        variables[name] = replace(variables[name], binding=e.Ref(at_start(name)), attributes=attributes)
    return replace(model, variables=variables, equations=(*model.equations, *part[0]))


def _in_rates(system: Incidence, names: list[str]) -> FlatModel:
    """Each drifting ``x`` gives way to the variable ``der(x)``, and each equation that reads it to its derivative."""
    model, drifting = system.model, frozenset(names)
    dae = Dae(
        model, {name for name, v in model.variables.items() if system.continuous[system.index[name]] and v.is_unknown}
    )

    def restored(expr: e.Expr) -> e.Expr:
        """Derivatives as calls again. A drifting value is left only beside the derivative of its factor."""
        if not isinstance(expr, e.Ref):
            return fold(e.map_children(expr, restored))
        if expr.name in model.variables or not expr.name.startswith("der("):
            return e.ZERO if expr.name in drifting else expr
        inner = expr.name[len("der(") : -1]
        return expr if inner in drifting else e.Call("der", (restored(e.Ref(inner)),))

    equations = list(model.equations)
    for f in system.readers(names).tolist():
        equation = equation_changer(dae.expression)(equations[f])
        if read := drifting.intersection(r.Reads(model).equation(equation).ways):
            ways, sides = r.Reads(model).equation(equation), (equation.lhs, equation.rhs)
            if (
                ways.remembers
                or any(ways.ways[n] & r.ANY_PAST for n in read)
                or not all(is_affine(x, read) for x in sides)
                or any(read.intersection(e.referenced(Dae(model, ()).rate(x))) for x in sides)  # as in time*x
            ):
                raise _no_steady_state(equation.name, read)
            equation = replace(equation, lhs=dae.rate(equation.lhs), rhs=dae.rate(equation.rhs))
        equations[f] = equation_changer(restored)(equation)

    def stays(*parts: e.Expr | None) -> bool:
        return all(drifting.isdisjoint(r.Reads(model).expression(part).ways) for part in filter(None, parts))

    for reinit in model.reinits:
        if reinit.variable not in drifting and not stays(reinit.value):
            raise _no_steady_state(
                f"the reinit of {reinit.variable}", drifting.intersection(e.referenced(reinit.value))
            )
        if reinit.variable in drifting and (kicked := moved_by_resets(system, [reinit]) - drifting):
            raise AnalysisError(
                f"there is no steady state: {reinit.variable} drifts, and its reinit disturbs "
                f"{listing(sorted(kicked), 3)}",
                remedy="Use --view trajectory.",
            )
    variables = [_rate_of(v) if name in drifting else v for name, v in model.variables.items()]
    note = f"These drift, so they have a rate and no value: {listing(telling_first(names), 4)}."
    return replace(
        model,
        variables={variable.name: variable for variable in variables},
        equations=tuple(equations),
        initial_equations=tuple(q for q in model.initial_equations if stays(q.lhs, q.rhs)),
        reinits=tuple(reinit for reinit in model.reinits if reinit.variable not in drifting),
        actions=tuple(action for action in model.actions if stays(action.call, action.guard, action.when)),
        idle_algorithms=(),
        omitted={
            **model.omitted,
            **{n: f"it drifts in the steady view; ask about {derivative_name(n)}" for n in names},
        },
        assumptions=(*model.assumptions, Background(note)),
    )


def _rate_of(variable: Variable) -> Variable:
    return Variable(derivative_name(variable.name), description=f"Rate of {variable.name}", line=variable.line)


def _no_steady_state(reader: str, read: Iterable[str]) -> AnalysisError:
    return AnalysisError(
        f"found no steady state: nothing holds {listing(sorted(read), 3)} in place, and {reader} reads that "
        "other than linearly, so it keeps changing or ends the drift at a value that only a run tells",
        remedy="Use --view trajectory.",
    )
