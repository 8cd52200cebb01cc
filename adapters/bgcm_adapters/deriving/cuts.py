"""Replaces one equation of a connection set.

Between signals the ``connect`` just goes. Where there are flows, Modelica would then set those to zero. So the set is
cut in two, and joined again by a small component that passes on all but the one equation.
"""

from __future__ import annotations

from collections.abc import Iterable

from bgcm_adapters.deriving import marks
from bgcm_adapters.deriving.class_texts import Additions, old_lines
from bgcm_adapters.deriving.plan import Plan, outward
from bgcm_adapters.deriving.spelling import Speller
from bgcm_adapters.deriving.visibility import is_local, spelled
from bgcm_adapters.instantiation.instances import Instance, Scope
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.writing.names import comment_lines
from bgcm_adapters.modelica.writing.statements import branching, indented
from bgcm_adapters.placing.rows import Spot
from bgcm_modelica.errors import AnalysisError, listing
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.algebra import subtract
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.printing import equation_text

Pair = tuple[str, str]

_PORT = " annotation(Placement(transformation(extent = {{%d, -10}, {%d, 10}})));"
_CROSS = "Line(points = {{-100, %d}, {100, %d}}, color = %s, thickness = 1)"


def cut(plan: Plan, old: Equation, new: Equation) -> None:
    components = plan.matcher.components
    names = e.referenced(old.lhs) + e.referenced(old.rhs)
    reasons = plan.reasons(old.name)
    if len(names) > 1:
        _Set(plan, names).cut(old, new, reasons)
        return
    port = _connector(plan, names[0])
    outside = plan.model.at(components.around(names[0])[:2][-1].path)
    host = plan.part(outside).additions
    element = plan.only_in(outside, host)
    joint = _joint(plan, outside, host, port, names[0], new, ports="a", suffix=f" if {element}" * bool(element))
    host.equations += old_lines(reasons, [f"{equation_text(old)};"])
    host.equations.append(f"connect({Speller(plan, outside, host).reference(port)}, {joint}.a);")


class _Set:
    """The connectors that the variables of one equation are connected with."""

    def __init__(self, plan: Plan, names: list[str]) -> None:
        self._plan, self._variable = plan, names[0]
        components = plan.matcher.components
        self._is_flow = components.has_prefix(self._variable, "flow")
        self._members = [self._variable]
        self._links: dict[Pair, Spot] = {}
        # Equal potentials go on through a component's own connectors. Its flows have another sum inside.
        for member in self._members:
            for link in (
                link for each in components.around(member) for link in each.section().connections.links(member)
            ):
                if (link.other, member) not in self._links and (not self._is_flow or link.other in names):
                    self._members += [link.other] if link.other not in self._members else []
                    self._links[member, link.other] = link.spot
        if not set(names) <= set(self._members):
            raise AnalysisError(f"it is not certain which lines connect {listing(names)}")

    def cut(self, old: Equation, new: Equation, reasons: list[str]) -> None:
        side = self._side(old)
        crossing = [pair for pair in self._links if (pair[0] in side) != (pair[1] in side)]
        if not crossing:
            raise AnalysisError(f"{old.name} is not needed to join its connectors")
        joined = [pair for pair in self._links if pair not in crossing]
        ends = {end in side: end for end in crossing[0]}
        for spot in dict.fromkeys(self._links[pair] for pair in crossing):
            gone = [pair for pair in crossing if self._links[pair] == spot]
            bridges = []
            for end in (end for pair in gone for end in pair):
                if ends[end in side] not in _reached(end, joined):
                    bridges.append((end, ends[end in side]))
                    joined.append(bridges[-1])
            self._rewrite(spot, gone, bridges, reasons, new if crossing[0] in gone else None)

    def _side(self, old: Equation) -> set[str]:
        """For equal potentials, those that the other equations keep together. A sum of flows can be cut anywhere."""
        if self._is_flow:
            first = next(iter(self._links))
            return _reached(first[0], [pair for pair in self._links if pair != first]) - {first[1]}
        pairs = [
            (q.lhs.name, q.rhs.name)
            for q in self._plan.before.equations
            if q is not old and isinstance(q.lhs, e.Ref) and isinstance(q.rhs, e.Ref)
            if q.lhs.name in self._members and q.rhs.name in self._members and not self._plan.matcher.match(q).rows
        ]
        return _reached(self._variable, pairs)

    def _rewrite(
        self, spot: Spot, gone: list[Pair], added: list[Pair], reasons: list[str], new: Equation | None
    ) -> None:
        """One ``connect``, which may join more than these variables. The new equation goes between the first pair."""
        plan, holder = self._plan, self._plan.model.at(spot.component)
        scope, clause = _clause_at(holder, spot)
        copy, component = plan.copy(scope), plan.matcher.components.at(spot.component)
        assert component is not None
        connections = component.section().connections
        speller, element = Speller(plan, holder, copy.additions), plan.only_in(holder, copy.additions)

        def connectors(pair: Pair) -> tuple[str, ...]:
            return tuple(speller.reference(_connector(plan, name)) or name for name in pair)

        dropped = {frozenset(connectors(pair)) for pair in gone}
        others = {frozenset(pair): pair for pair in map(connectors, reversed(connections.made_at(spot)))}
        pairs = [pair for key, pair in reversed(others.items()) if key not in dropped]
        equations, points = [], marks.points_of(clause, scope, plan.matcher.references)
        if new:
            (one, other), port = connectors(gone[0]), _connector(plan, gone[0][0])
            if port in gone[0]:
                equations.append(speller.equation(new))
            else:
                suffix = f" if {element}" * bool(element) + marks.placement_on(points)
                joint = _joint(plan, holder, copy.additions, port, gone[0][0], new, ports="ab", suffix=suffix)
                pairs[:0] = [(one, f"{joint}.a"), (f"{joint}.b", other)]
        annotated = copy.code.find("annotation", *spot.span)
        source = copy.source((spot.span[0], annotated) if annotated > 0 else spot.span)
        lines = [f"connect({a}, {b});" for a, b in pairs]
        if lines and annotated > 0:
            lines[:1] = f"{lines[0][:-1]} {chr(10).join(copy.source((annotated, spot.span[1])))}".split("\n")
        elif not lines:
            plan.part(holder).marks += marks.broken_line(points)
        lines += [f"connect({a}, {b});" for a, b in map(connectors, added)]
        comment = old_lines(reasons, "\n".join(source).strip().split("\n"))
        if any(clause is outer for outer in scope.definition.equations):
            copy.replace_clause(spot.span, element, [*comment, *lines, *equations])
        else:
            copy.replace_clause(spot.span, element, comment)
            lines += equations
            copy.insert_outside(spot.span, branching("if", [(element, lines)]) if element else lines)


def _joint(
    plan: Plan, holder: Instance, host: Additions, port: str, variable: str, new: Equation, *, ports: str, suffix: str
) -> str:
    """Declares a component with connectors like ``port``, in which the new equation stands for that of ``variable``."""
    components, connector = plan.matcher.components, plan.model.at(port)
    kind = plan.global_names.of_class(connector.scopes[0]) if not _is_local(connector) else connector.definition.name
    packages = {c.name for scope in connector.scopes for c in scope.definition.classes if "replaceable" in c.prefixes}
    media = [f"redeclare package {n} = {plan.global_names.of_package(connector.member(n))}" for n in sorted(packages)]
    kind_name, name = plan.fresh("Cut"), plan.fresh("cut")
    equations = []
    for member in connector.names:
        if any(scope.declares("equalityConstraint") for scope in connector.declared(member).scopes) and ports == "ab":
            equations.append(f"Connections.branch(a.{spelled(member)}, b.{spelled(member)});")
    for each in (each for each in plan.tree.variables(port) if not plan.before.variables[each].is_parameter):
        own = [f"{end}{each.removeprefix(port)}" for end in ports]
        if each == variable:
            equations += [*comment_lines([f"in place of the equation for {' and '.join(own)}"]), "0 = residual;"]
        elif components.has_prefix(each, "flow"):
            equations.append(f"0 = {' + '.join(own)};")
        elif components.has_prefix(each, "stream"):
            equations += [f"{to} = inStream({source});" for to, source in zip(own, own[::-1], strict=True)]
        elif ports == "ab":
            equations.append(f"{own[0]} = {own[1]};")
    arguments = f"({', '.join(media)})" if media else ""
    declarations = [f"{kind} {end}{arguments}{_PORT % (x, x + 20)}" for end, x in zip(ports, (-110, 90), strict=False)]
    cross = ", ".join(_CROSS % (y, -y, marks.RED) for y in (100, -100))
    lines = [
        f'model {kind_name} "A connection in which one equation is replaced"',
        *indented([*declarations, 'input Real residual "Of the new equation";']),
        "equation",
        *indented([*equations, f"annotation(Icon(graphics = {{{cross}}}));"]),
        f"end {kind_name};",
    ]
    if _is_local(connector):
        host.declarations[kind_name] = lines
    else:
        plan.classes.append("\n".join(lines))
    residual = Speller(plan, holder, host).text(new.rhs if new.lhs == e.ZERO else subtract(new.lhs, new.rhs))
    host.declarations[name] = [f"{kind_name} {name}(residual = {residual}){suffix};"]
    return name


def _is_local(connector: Instance) -> bool:
    return is_local(connector.scopes[0])


def _connector(plan: Plan, variable: str) -> str:
    """The innermost one around a variable, which may be that itself."""
    found = next((each for each in outward(plan.declared(variable)) if each.definition.kind == "connector"), None)
    return found.path or variable if found and "expandable" not in found.definition.prefixes else variable


def _clause_at(holder: Instance, spot: Spot) -> tuple[Scope, s.CallClause]:
    scopes = (scope for scope in holder.scopes if scope.document is spot.document)
    return next((scope, c) for scope in scopes for c in s.connects(scope.definition.equations) if c.span == spot.span)


def _reached(start: str, pairs: Iterable[Pair]) -> set[str]:
    reached, pending, pairs = {start}, [start], list(pairs)
    for node in pending:
        new = {end for pair in pairs if node in pair for end in pair} - reached
        reached |= new
        pending += new
    return reached
