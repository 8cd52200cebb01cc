"""Reads the text of ``--do``: ``equation: left = right``, or ``variable = value``.

A place, ``file:line``, can stand for the equation, and so can a parameter or an input, which is then freed.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from textwrap import shorten

from bgcm_modelica import plugins
from bgcm_modelica.core.interventions import feasible_equations
from bgcm_modelica.errors import InputError, listing, unknown_name
from bgcm_modelica.loading import check_type, constant
from bgcm_modelica.model.algebra import fold
from bgcm_modelica.model.by_place import equations_at, is_place
from bgcm_modelica.model.expressions import Expr, Ref, map_children, referenced
from bgcm_modelica.model.flat import Equation, Variable
from bgcm_modelica.model.intervention import Intervention, why_not_freed
from bgcm_modelica.model.naming import binding_name, telling_first
from bgcm_modelica.model.printing import equation_text, expression_text
from bgcm_modelica.model.reads import PAST
from bgcm_modelica.model.views import View
from bgcm_modelica.shell import shell_word
from bgcm_modelica.systems.intervened import with_operators

_EQUALS = re.compile(r"(?<![<>=:])=(?!=)")
_NAME_AND_COLON = re.compile(r"((?:[^:=\[]|\[[^\]]*\])*):(?!=)")
# The terminal prints a place with no second colon, and that may be pasted.
_PLACE_FIRST = re.compile(r"([^=]+?:\d+(?=\s*:)|[^=]+?\.b?mo:\d+(?=\s))\s*:?")
_SHOWN = 12
_FORMS = "Write 'equation: variable = value', or 'variable = value' for an exogenous variable."


def parse_intervention(text: str, view: View, settings: Mapping[str, str]) -> Intervention:
    """The same for every view; ``view`` is the trajectory view, which has the model's own names."""
    replaces, body = _split(text, view)
    signs = list(_EQUALS.finditer(body))  # a name may hold one too
    equals = next((s for s in signs if _target(body[: s.start()], view)), signs[0] if signs else None)
    if not equals or not body[: equals.start()].strip() or not body[equals.end() :].strip():
        raise InputError(f"cannot read the intervention {text!r}", remedy=_FORMS)
    left, right = body[: equals.start()], body[equals.end() :]
    # The left side is looked up before it is parsed, since an FMU's names need not be Modelica's.
    target = _target(left, view) or (None if replaces else view.variables[view.column(left.strip())])
    declared, language = view.model.variables.get(target or ""), plugins.language()
    from_old = None
    try:
        if target is None:
            equation = language.parse_equation(body, view.model)
        else:
            equation = Equation(
                with_operators(Ref(target), view.incidence), language.parse_expression(right, view.model)
            )
        if declared:
            check_type(declared, equation.rhs)
            if not declared.is_unknown and replaces in (None, binding_name(declared.name)):
                from_old = equation.rhs if declared.name in referenced(equation.rhs) else None
                equation = Equation(equation.lhs, _with_old_value(equation.rhs, declared))
        symbols = _new_symbols(equation, declared, view, settings)
        if view.model.origin.equations_known:
            variables = {**view.model.variables, **{symbol.name: symbol for symbol in symbols}}
            language.check_types(equation, replace(view.model, variables=variables))
    except InputError as error:
        raise InputError(f"in the intervention {text!r}: {error.message}", remedy=error.remedy or _FORMS) from None
    constant_value = set(referenced(equation.rhs)) <= {symbol.name for symbol in symbols}
    freed = replaces.removesuffix(".binding") if replaces and replaces not in view.equation_index else None
    if freed and freed == target:  # "k: k = 2" only sets it
        replaces = freed = None
    variable = target if constant_value or not replaces else None
    return Intervention(replaces, equation, variable, symbols, freed, from_old)


def placed(step: Intervention, view: View) -> Intervention:
    """The intervention in one view, which decides what is a variable, and which equation an endogenous one needs."""
    if step.replaces:
        return step if step.variable in view.index or not step.variable else replace(step, variable=None)
    column, declared = view.column(step.variable or ""), view.model.variables.get(step.variable or "")
    constant_value = set(referenced(step.equation.rhs)) <= {symbol.name for symbol in step.symbols}
    if not view.graph.exogenous[column]:
        replaces = _only_feasible_equation(view, column, f"{step.variable} = {expression_text(step.equation.rhs)}")
        return replace(step, replaces=replaces, variable=step.variable if constant_value else None)
    if not constant_value and (declared is None or declared.is_unknown):
        raise InputError(f"{step.variable} can only be set to a value or a new symbol in the {view.kind} view")
    return step


def _target(text: str, view: View) -> str | None:
    """The name of a variable, or of a derivative or past value of one, which only some views have."""
    if (column := view.find(text)) is not None:
        return view.variables[column]
    operator, _, inner = view.model.aliases.get(text.strip(), text.strip()).partition("(")
    name = operator.strip() in ("der", *PAST) and inner.endswith(")") and _target(inner[:-1], view)
    return f"{operator.strip()}({name})" if name else None


def _split(text: str, view: View) -> tuple[str | None, str]:
    for colon in re.finditer(":", text):
        if text[: colon.start()].strip() in view.equation_index:
            return _replaceable(view, text[: colon.start()].strip()), text[colon.end() :]
    if (at := _PLACE_FIRST.match(text)) and is_place(at[1]) and not _target(text.rpartition("=")[0], view):
        return _replaceable(view, _only_equation_at(view, at[1].strip(), text[at.end() :].strip())), text[at.end() :]
    named = _NAME_AND_COLON.match(text)
    if not named or _target(text.rpartition("=")[0], view):
        return None, text
    return _replaceable(view, named[1].strip()), text[named.end() :]


def _only_equation_at(view: View, place: str, body: str) -> str:
    equations = view.incidence.equations
    found = [equations[row] for row in equations_at(view.model, equations, place)]
    if len(found) == 1:
        return found[0].name
    lines = [f"  {q.name}: {shorten(equation_text(q), 100, placeholder=' ...')}" for q in found[:_SHOWN]]
    lines += [f"  and {len(found) - _SHOWN:,} more"] * (len(found) > _SHOWN)
    target = body.partition("=")[0].strip()
    example = next((q for q in found if target in referenced(q.lhs) + referenced(q.rhs)), found[0])
    raise InputError(
        "\n".join([f"{place} is ambiguous: the model has {len(found):,} equations from that line", *lines]),
        remedy=f"Name one, as in --do {shell_word(f'{example.name}: {body}')}.",
    )


def _replaceable(view: View, name: str) -> str:
    column = None if "".join(name.split()) in view.equation_index or name in view.equation_index else view.find(name)
    if column is not None and (variable := view.model.variables.get(view.variables[column])):
        if why := why_not_freed(variable):
            raise InputError(
                f"no equation is called {name}, and the variable {name} cannot be freed: {why}",
                remedy="`bgcm interventions` lists what can be replaced or freed to hold a variable.",
            )
        if view.graph.exogenous[column] or binding_name(variable.name) in view.equation_index:
            return binding_name(variable.name)
        return _only_feasible_equation(view, column, f"{name} = VALUE")  # an initial equation binds it
    row = view.row(name)
    if row in view.incidence.bundle_rows:
        raise InputError(f"{name} only stands for many assumed edges, and cannot be replaced")
    return view.equations[row].name


def _with_old_value(value: Expr, variable: Variable) -> Expr:
    """``k = 0.5*k`` halves a parameter. Read as an equation, it would set it to zero."""
    if variable.name not in referenced(value):
        return value
    if value != Ref(variable.name):
        return fold(map_children(value, lambda child: _with_old_value(child, variable)))
    if variable.binding is None:
        raise InputError(f"{variable.name} has no value to start from", remedy="Give it one with --set.")
    return variable.binding


def _new_symbols(
    equation: Equation, target: Variable | None, view: View, settings: Mapping[str, str]
) -> tuple[Variable, ...]:
    """An unknown name is a new parameter if it is the whole value, or has a setting. Otherwise it is a typo."""
    symbols = []
    for name in dict.fromkeys(referenced(equation.lhs) + referenced(equation.rhs)):
        if name in view.model.variables or name == "time":
            continue
        if not name.isidentifier() or not (name in settings or equation.rhs == Ref(name) != equation.lhs):
            error = unknown_name("variable", name, view.model.variables)
            hint = f" To make it a new parameter, add --set {name}=VALUE." if name.isidentifier() else ""
            raise InputError(error.message, remedy=error.remedy + hint)
        symbol = Variable(name, variability="parameter")
        if target and equation.rhs == Ref(name):  # it takes the place of the variable, so it has its range
            attributes = {k: v for k, v in target.attributes.items() if k in ("unit", "min", "max", "nominal")}
            description = f"Intervened value of {target.name}"
            symbol = Variable(name, target.type, "parameter", attributes=attributes, description=description)
        if name in settings:
            symbol.binding = constant(name, settings[name], view.model)
            check_type(symbol, symbol.binding)
        symbols.append(symbol)
    return tuple(symbols)


def _only_feasible_equation(view: View, column: int, body: str) -> str:
    name = view.variables[column]
    rows = set(feasible_equations(view.ordering, column)).difference(view.incidence.bundle_rows)
    candidates = telling_first(view.equation_names(list(rows)))
    if len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise InputError(
            f"no single equation can be replaced to hold {name} in the {view.kind} view",
            remedy="The model has no perfect matching there; `bgcm order` shows why.",
        )
    example = binding_name(name) if binding_name(name) in candidates else candidates[0]
    raise InputError(
        f"{body!r} is ambiguous: the effect depends on which equation is replaced to hold {name}",
        remedy=f"Feasible: {listing(candidates, 20)}. Name one, as in --do {shell_word(f'{example}: {body}')}.",
    )
