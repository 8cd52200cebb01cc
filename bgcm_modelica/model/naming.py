"""Stable names for equations, which an engineer recognises.

Compilers do not print where an equation came from, so this is a heuristic. An alias or a zero sum across
components is a connection, named for its connectors. Any other equation belongs to the innermost component
that holds all its variables, and is named by its description if that is a plain label, else by a number.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from bgcm_modelica.model.expressions import Assigned, Binary, Expr, Negate, Number, Ref, Sum, children
from bgcm_modelica.model.flat import Equation, Variable

_LABEL = re.compile(r"[^\W\d]\w*(\.\w+)*")
_LAST_PART = re.compile(r"\.(?:[^.\[\]]|\[[^\]]*\])*$")
_SHOWN_CONNECTORS = 3


def parent(name: str) -> str:
    """``a.b[1].c`` gives ``a.b[1]``; a top-level name gives the empty string."""
    head, _, tail = name.rpartition(".")
    if "]" in tail and tail.count("]") != tail.count("["):  # the dot is inside a subscript
        match = _LAST_PART.search(name)
        return name[: match.start()] if match else ""
    return head


def binding_name(variable: str) -> str:
    return f"{variable}.binding"


def signed_terms(equation: Equation) -> list[tuple[str, int]] | None:
    """For ``a = b``, ``a + b = 0`` and longer zero sums: each variable and its sign. Otherwise None."""
    terms = []
    pending = [(equation.rhs, -1), (equation.lhs, 1)]
    while pending:
        node, sign = pending.pop()
        if type(node) is Ref:
            terms.append((node.name, sign))
        elif type(node) is Sum:
            pending += [(term, sign) for term in reversed(node.terms)]
        elif type(node) is Negate:
            pending.append((node.operand, -sign))
        elif type(node) is not Number or node.value != 0:
            return None
    return terms


def name_equations(
    variables: Mapping[str, Variable], equations: Sequence[Equation], initial: Sequence[Equation] = ()
) -> None:
    """Fill in ``name``, ``owner`` and the kind ``connection``, where a reader gave no name."""
    components = Components(variables)
    groups = []
    for group, stem in ((equations, "eq"), (initial, "init")):
        unnamed = [equation for equation in group if not equation.name]
        groups.append((unnamed, stem, [components.common(_names(equation)) for equation in unnamed]))
    for unnamed, stem, prefixes in groups:
        numbers: dict[str, int] = {}
        for equation, prefix in zip(unnamed, prefixes, strict=True):
            if equation.kind == "binding" and type(equation.lhs) is Ref:
                equation.owner = components.of(equation.lhs.name)
                equation.name = binding_name(equation.lhs.name)
                continue
            owner = equation.owner = equation.owner or components.around(prefix)
            if stem == "eq" and (connection := _connection(equation, variables, components)):
                equation.kind, equation.name = "connection", connection
            if equation.description and _LABEL.fullmatch(equation.description):
                equation.name = f"{owner}.{equation.description}" if owner else equation.description
            if equation.kind != "connection":
                number = numbers[owner] = numbers.get(owner, 0) + 1
                equation.name = equation.name or (f"{owner}.{stem}{number}" if owner else f"{stem}{number}")
    _make_unique([*equations, *initial])


class Components:
    """Tells components from connectors and records, which are name prefixes too.

    A prefix is a component if it is at the top level, or declares a parameter.
    """

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        self._parents = {name: parent(name) for name in variables}
        self._around = {
            prefix: prefix
            for variable, prefix in zip(variables.values(), self._parents.values(), strict=True)
            if variable.variability == "parameter"
        }

    def of(self, variable: str) -> str:
        """The innermost component that holds the variable."""
        return self.around(self._parents.get(variable, ""))

    def around(self, prefix: str) -> str:
        found = self._around.get(prefix)
        if found is None:
            outer = parent(prefix)
            found = self._around[prefix] = self.around(outer) if outer else prefix
        return found

    def common(self, names: Sequence[str]) -> str:
        """The longest prefix that the variables share."""
        shared = None
        for name in names:
            prefix = self._parents.get(name)
            if shared is None:
                shared = prefix
            elif prefix is not None:
                while shared and shared != prefix and not prefix.startswith(shared + "."):
                    shared = parent(shared)
        return shared or ""


def _names(equation: Equation) -> list[str]:
    names = []
    pending: list[Expr] = [equation.lhs] if type(equation.rhs) is Assigned else [equation.lhs, equation.rhs]
    for node in pending:
        if type(node) is Ref:
            names.append(node.name)
        elif type(node) is Binary:
            pending += (node.left, node.right)
        else:
            pending += children(node)
    return names


def _connection(equation: Equation, variables: Mapping[str, Variable], components: Components) -> str:
    terms = signed_terms(equation)
    if not terms or len(terms) < 2:
        return ""
    names = sorted([name for name, _ in terms])
    first = components.of(names[0])
    if all(components.of(name) == first for name in names[1:]):
        return ""
    if any(name not in variables or variables[name].variability == "parameter" for name in names):
        return ""
    connectors = [parent(name) for name in names]
    members = {name[len(connector) :] for name, connector in zip(names, connectors, strict=True)}
    if len(members) > 1 or not all(connectors):
        if len(names) > 2:  # a balance that someone wrote; connected flows share their name
            return ""
        connectors, members = names, {""}
    if len(connectors) > _SHOWN_CONNECTORS:
        connectors[_SHOWN_CONNECTORS - 1 :] = [f"+{len(connectors) - _SHOWN_CONNECTORS + 1}"]
    return f"connect({','.join(connectors)}){members.pop()}"


def _make_unique(equations: Sequence[Equation]) -> None:
    """Number the equations that share a name, as the rows of a labelled ``for`` equation do."""
    taken = Counter([equation.name for equation in equations])
    shared = {name: 0 for name, count in taken.items() if count > 1}
    for equation in equations if shared else ():
        stem = equation.name
        while stem in shared and equation.name in taken:
            shared[stem] += 1
            equation.name = f"{stem}[{shared[stem]}]"
