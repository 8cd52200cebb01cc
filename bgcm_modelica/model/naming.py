"""Stable names for equations, which an engineer recognises.

Compilers do not print where an equation came from, so this is a heuristic. An alias or a zero sum across
components is a connection, named for its connectors. Any other equation belongs to the innermost component
that holds all its variables, and is named by its description if that is a plain label, else by a number.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import compress
from typing import TypeVar

from bgcm_modelica.model.expressions import Negate, Number, Ref, Sum, referenced
from bgcm_modelica.model.flat import Equation, Variable
from bgcm_modelica.model.reads import arithmetic_reads

LABEL = re.compile(r"[^\W\d]\w*(\.\w+)*")
_LAST_PART = re.compile(r"\.(?:[^.\[\]]|\[[^\]]*\])*$")
SUBSCRIPTS = re.compile(r"\[[^\]]*\]")
_SHOWN_CONNECTORS = 3
T = TypeVar("T")


def parent(name: str) -> str:
    """``a.b[1].c`` gives ``a.b[1]``; a top-level name gives the empty string."""
    head, _, tail = name.rpartition(".")
    if tail[-1:] == "]" and tail.count("]") != tail.count("["):  # the dot is inside a subscript
        match = _LAST_PART.search(name)
        return name[: match.start()] if match else ""
    return head


def enclosing(name: str) -> Iterator[str]:
    """Its parent, that one's parent, and so on to the empty string."""
    while name:
        name = parent(name)
        yield name


def head_of(name: str) -> str:
    """``a[1].b`` gives ``a``."""
    return name.partition(".")[0].partition("[")[0]


def without_subscripts(name: str) -> str:
    return SUBSCRIPTS.sub("", name)


def nested_by_subscripts(elements: Mapping[str, T], join: Callable[[list[T]], T]) -> T:
    """An array from the value of each element, by its name. Subscripts may stand anywhere in that, or nowhere."""

    def nested(rows: list[tuple[list[str], T]]) -> T:
        if not rows[0][0]:
            return rows[0][1]
        groups: dict[str, list[tuple[list[str], T]]] = {}
        for (first, *rest), value in rows:
            groups.setdefault(first, []).append((rest, value))
        return join(list(map(nested, groups.values())))

    return nested([(re.findall(r"[^][,]+", "".join(SUBSCRIPTS.findall(n))), x) for n, x in elements.items()])


def binding_name(variable: str) -> str:
    return f"{variable}.binding"


def telling_first(names: Iterable[str]) -> list[str]:
    """For a shortened list: a component's own equations and variables before connections, bindings and ports."""
    return sorted(names, key=lambda name: (name.startswith("connect("), name.endswith(".binding"), name.count(".")))


def is_zero_sum(equation: Equation) -> bool:
    """Whether it only adds and subtracts variables, as ``a = b`` and ``a + b + c = 0`` do."""
    pending = [equation.lhs, equation.rhs]
    for node in pending:
        if type(node) is Sum:
            pending += node.terms
        elif type(node) is Negate:
            pending.append(node.operand)
        elif type(node) is not Ref and (type(node) is not Number or node.value != 0):
            return False
    return True


def name_equations(
    variables: Mapping[str, Variable], equations: Sequence[Equation], initial: Sequence[Equation] = ()
) -> None:
    """Fill in ``name``, ``owner`` and the kind ``connection``, where a reader gave no name."""
    places = _Places(variables)
    component_of = places.component.get
    for group, stem in ((equations, "eq"), (initial, "init")):
        numbers: dict[str, int] = {}
        for equation in group:
            if equation.name:
                continue
            if equation.kind == "binding" and type(equation.lhs) is Ref:
                equation.owner = component_of(equation.lhs.name, "")
                equation.name = binding_name(equation.lhs.name)
                continue
            names = equation.operands or arithmetic_reads(equation)
            if names is None:
                names = referenced(equation.lhs) + referenced(equation.rhs)
            components = set(map(component_of, names))
            if len(components) == 1:
                owner = components.pop() or ""
            else:
                owner = places.around_all([found for found in components if found is not None])  # None for time
                if stem == "eq" and None not in components and (connection := _connection(equation, places)):
                    equation.kind, equation.name = "connection", connection
            owner = equation.owner = equation.owner or owner
            if equation.description and LABEL.fullmatch(equation.description):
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
        prefixes = [parent(name) if name[-1:] == "]" else name.rpartition(".")[0] for name in variables]
        self.parameters = {name for name, variable in variables.items() if variable.variability == "parameter"}
        self._around = {prefix: prefix for prefix in compress(prefixes, map(self.parameters.__contains__, variables))}
        known = self._around.get
        self.component = dict(zip(variables, [known(p) or self.around(p) for p in prefixes], strict=True))
        """The innermost component that holds each variable."""

    def around(self, prefix: str) -> str:
        found = self._around.get(prefix)
        if found is None:
            outer = parent(prefix)
            found = self._around[prefix] = self.around(outer) if outer else prefix
        return found

    def around_all(self, components: Sequence[str]) -> str:
        """The innermost component that holds all of these."""
        shared = components[0] if components else ""
        for other in components[1:]:
            while shared and shared != other and not other.startswith(shared + "."):
                shared = parent(shared) if "." in shared else ""
        return shared and self.around(shared)


def _connection(equation: Equation, places: _Places) -> str:
    if not is_zero_sum(equation):
        return ""
    names = sorted(arithmetic_reads(equation) or ())
    if not names or not places.parameters.isdisjoint(names):
        return ""
    connectors = list(map(parent, names))
    member = names[0][len(connectors[0]) :]
    if "" in connectors or [connector + member for connector in connectors] != names:
        if len(names) > 2:  # a balance that someone wrote; connected flows share their name
            return ""
        connectors, member = names, ""
    if len(connectors) > _SHOWN_CONNECTORS:
        connectors[_SHOWN_CONNECTORS - 1 :] = [f"+{len(connectors) - _SHOWN_CONNECTORS + 1}"]
    return f"connect({','.join(connectors)}){member}"


def _make_unique(equations: Sequence[Equation]) -> None:
    """Number the equations that share a name, as the rows of a labelled ``for`` equation do."""
    names = [equation.name for equation in equations]
    if len(set(names)) == len(names):
        return
    taken = Counter(names)
    shared = {name: 0 for name, count in taken.items() if count > 1}
    for equation in equations:
        stem = equation.name
        while stem in shared and equation.name in taken:
            shared[stem] += 1
            equation.name = f"{stem}[{shared[stem]}]"
