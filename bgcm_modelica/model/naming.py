"""Stable names for equations, which an engineer recognises.

Compilers do not print where an equation came from, so this is a heuristic. An alias or a zero sum across
components is a connection, named for its connectors. Any other equation belongs to the innermost component
that holds all its variables, and is named by its description if that is a plain label, else by a number.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from bgcm_modelica.model.expressions import Assigned, Binary, Negate, Number, Ref, Sum, children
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


def telling_first(names: Iterable[str]) -> list[str]:
    """For a shortened list: a component's own equations and variables before connections, bindings and ports."""
    return sorted(names, key=lambda name: (name.startswith("connect("), name.endswith(".binding"), name.count(".")))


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
    places = _Places(variables)
    for group, stem in ((equations, "eq"), (initial, "init")):
        numbers: dict[str, int] = {}
        for equation in group:
            if equation.name:
                continue
            if equation.kind == "binding" and type(equation.lhs) is Ref:
                equation.owner = places.component.get(equation.lhs.name, "")
                equation.name = binding_name(equation.lhs.name)
                continue
            components = places.components_in(equation)
            if len(components) > 1 and stem == "eq" and (connection := _connection(equation, variables, places)):
                equation.kind, equation.name = "connection", connection
            owner = equation.owner = equation.owner or places.around_all(components)
            if equation.description and _LABEL.fullmatch(equation.description):
                equation.name = f"{owner}.{equation.description}" if owner else equation.description
            if equation.kind != "connection":
                number = numbers[owner] = numbers.get(owner, 0) + 1
                equation.name = equation.name or (f"{owner}.{stem}{number}" if owner else f"{stem}{number}")
    _make_unique([*equations, *initial])


class _Places:
    """Tells components from connectors and records, which are name prefixes too.

    A prefix is a component if it is at the top level, or declares a parameter.
    """

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        prefixes = [parent(name) for name in variables]
        declaring = zip(variables.values(), prefixes, strict=True)
        self._around = {prefix: prefix for variable, prefix in declaring if variable.variability == "parameter"}
        for prefix in set(prefixes).difference(self._around):
            self.around(prefix)
        self.prefix = dict(zip(variables, prefixes, strict=True))
        self.component = dict(zip(variables, map(self._around.__getitem__, prefixes), strict=True))
        """The innermost component that holds each variable."""

    def around(self, prefix: str) -> str:
        found = self._around.get(prefix)
        if found is None:
            outer = parent(prefix)
            found = self._around[prefix] = self.around(outer) if outer else prefix
        return found

    def around_all(self, components: set[str]) -> str:
        """The innermost component that holds all of these."""
        shared, *others = components or {""}
        for other in others:
            while shared and shared != other and not other.startswith(shared + "."):
                shared = parent(shared)
        return self.around(shared) if others else shared

    def components_in(self, equation: Equation) -> set[str]:
        component, found = self.component, set()
        pending = [equation.lhs] if type(equation.rhs) is Assigned else [equation.lhs, equation.rhs]
        for node in pending:
            if type(node) is Ref:
                if node.name in component:
                    found.add(component[node.name])
            elif type(node) is Sum:
                pending += node.terms
            elif type(node) is Binary:
                pending += (node.left, node.right)
            elif type(node) is not Number:
                pending += children(node)
        return found


def _connection(equation: Equation, variables: Mapping[str, Variable], places: _Places) -> str:
    names = sorted([name for name, _ in signed_terms(equation) or ()])
    if not names or any(name not in variables or variables[name].variability == "parameter" for name in names):
        return ""
    connectors = [places.prefix[name] for name in names]
    member = names[0][len(connectors[0]) :]
    if not all(connectors) or [connector + member for connector in connectors] != names:
        if len(names) > 2:  # a balance that someone wrote; connected flows share their name
            return ""
        connectors, member = names, ""
    if len(connectors) > _SHOWN_CONNECTORS:
        connectors[_SHOWN_CONNECTORS - 1 :] = [f"+{len(connectors) - _SHOWN_CONNECTORS + 1}"]
    return f"connect({','.join(connectors)}){member}"


def _make_unique(equations: Sequence[Equation]) -> None:
    """Number the equations that share a name, as the rows of a labelled ``for`` equation do."""
    taken = Counter([equation.name for equation in equations])
    shared = {name: 0 for name, count in taken.items() if count > 1}
    for equation in equations if shared else ():
        stem = equation.name
        while stem in shared and equation.name in taken:
            shared[stem] += 1
            equation.name = f"{stem}[{shared[stem]}]"
