"""What an equation reads, and how: by value, differentiated, in a condition, or in its past.

The ways are bits of one integer for each variable, so that the views can work on whole arrays of them.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from bgcm_modelica.errors import InputError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as s
from bgcm_modelica.model.builtins import BUILTINS, RATE_CHANGES, Builtin
from bgcm_modelica.model.flat import Equation, FlatModel

MAX_ORDER = 7
VALUE = 1
"""``VALUE << k``: the k-th derivative is read, so that the equation could be solved for it."""
CONDITION = VALUE << MAX_ORDER + 1
"""``CONDITION << k``: the k-th derivative is read by something that only jumps, such as a relation."""
ANY_VALUE = CONDITION - VALUE
ANY_CONDITION = ANY_VALUE * CONDITION
DERIVATIVES = (ANY_VALUE | ANY_CONDITION) & ~(VALUE | CONDITION)
PAST = {"pre": 1 << 16, "previous": 1 << 17, "delay": 1 << 18}
ANY_PAST = sum(PAST.values())
SURE = 1 << 19
"""The model shows this read; without it, the edge is assumed."""
TICKS = 1 << 20
"""It is read to decide when a clock ticks."""


class _Section(NamedTuple):
    """What an algorithm reads."""

    ways: dict[str, int]
    stale: frozenset[str]
    remembers: bool
    clocked: bool
    impure: bool


_SECTIONS: WeakKeyDictionary[s.Algorithm, dict[int, _Section]] = WeakKeyDictionary()


class Reads:
    """Collects the reads of expressions and statements."""

    def __init__(self, model: FlatModel) -> None:
        self.ways: dict[str, int] = {}
        self.remembers = False
        """The value depends on the past, as that of a ``when`` equation or of a sampled signal does."""
        self.clocked = False
        self.impure = False
        self._model = model
        self._skipped: frozenset[e.Expr] = frozenset()

    def equation(self, equation: Equation) -> Reads:
        self.expression(equation.lhs)
        self.expression(equation.rhs)
        if equation.clocked:
            self.remembers = self.clocked = True
            self.expression(equation.clocked.clock, CONDITION | TICKS | SURE)
        return self

    def expression(self, expr: e.Expr, way: int = VALUE | SURE) -> Reads:
        match expr:
            case e.Ref(name):
                self.ways[name] = self.ways.get(name, 0) | way
            case e.Binary(op, left, right):
                self._all((left, right), _in_condition(way) if op in e.RELATIONS else way)
            case e.If(branches, otherwise):
                for condition, value in branches:
                    self.expression(condition, _in_condition(way))
                    self.expression(value, way)
                self.expression(otherwise, way)
            case e.Index(base, subscripts):
                self.expression(base, way & ~SURE)  # the subscripts may never pick some of the elements
                self._all(subscripts, _in_condition(way))
            case e.Call():
                self._call(expr, way)
            case e.When():
                self.remembers = True
                self._all(e.children(expr), _in_condition(way))
            case e.Assigned(algorithm, name):
                self._algorithm(algorithm, name, way & ~SURE)
            case e.Opaque(reads, assumed, bundle):
                self._all(reads, way)
                self._all((*assumed, e.Ref(bundle.label)) if bundle else assumed, way & ~SURE)
            case _:
                self._all(e.children(expr), way)
        return self

    def _all(self, expressions: Iterable[e.Expr], way: int) -> None:
        for expr in expressions:
            self.expression(expr, way)

    def _call(self, call: e.Call, way: int) -> None:
        name, args = call.name, e.children(call)
        if function := self._model.definitions.functions.get(name):
            self._all(args, way & ~SURE)
            if function.impure:
                self.remembers = self.impure = True
                self.expression(e.TIME, way & ~SURE)
            return
        builtin, periodic_event = BUILTINS.get(name) or Builtin(), is_sample_event(call, self._model)
        if builtin.timed:
            self.expression(e.TIME, _in_condition(way))
        if builtin.clocked and not periodic_event:
            self.remembers = self.clocked = True
        first, rest = args[:1], args[1:]
        if name == "der":
            self._all(first, _differentiated(way, _is_variable(args[0])))
        elif name in PAST or name == "spatialDistribution":
            self._all(first, way & (SURE | TICKS | ANY_PAST) | PAST.get(name, PAST["delay"]))
            self._all(rest, way)
            self.remembers |= name == "spatialDistribution"
        elif name in ("edge", "change"):
            self._all(first, _in_condition(way) | PAST["pre"])
        elif name == "homotopy":
            self._all(first, way)
            self._all(rest, _in_condition(way) & ~SURE)
        elif name == "Clock":
            self._all(args, _in_condition(way) | TICKS)
        elif periodic_event:
            self._all(args, _in_condition(way))
        elif name in RATE_CHANGES or name == "sample":
            self._all(first, way)
            self._all(rest, _in_condition(way) | TICKS)
        else:
            self._all(args, _in_condition(way) if builtin.jumps and not builtin.timed else way)

    def _statements(self, body: s.Body, way: int) -> None:
        for statement in body:
            if isinstance(statement, s.Assign):
                pairs = zip(statement.targets, statement.values, strict=True)
                self._all([value for target, value in pairs if target not in self._skipped], way)
            elif not isinstance(statement, s.CallStatement):
                self._all(s.expressions_of(statement), _in_condition(way))
            match statement:
                case s.IfStatement(branches, otherwise):
                    self._statements(sum((inner for _, inner in branches), otherwise), way)
                case s.WhenStatement(branches):
                    self._statements(sum((inner for _, inner in branches), ()), _in_condition(way))
                case s.WhileLoop(_, inner):
                    self._statements(inner, way)
                case s.ForLoop(iterator, _, inner):
                    shadowed = self.ways.pop(iterator, 0)
                    self._statements(inner, way)
                    self.ways.pop(iterator, 0)
                    self.ways.update({iterator: shadowed} if shadowed else {})

    def _algorithm(self, algorithm: s.Algorithm, output: str, way: int) -> None:
        known = _SECTIONS.setdefault(algorithm, {})
        if way not in known:  # every output reads the same, and there can be hundreds
            inner = Reads(self._model)
            inner._skipped = frozenset(map(e.Ref, algorithm.skipped))
            inner._statements(algorithm.body, way)
            stale = frozenset(_stale_outputs(algorithm) - algorithm.skipped)
            known[way] = _Section(inner.ways, stale, inner.remembers, inner.clocked, inner.impure)
        section = known[way]
        for name, ways in section.ways.items():
            self.ways[name] = self.ways.get(name, 0) | ways
        self.remembers |= section.remembers
        self.clocked |= section.clocked
        self.impure |= section.impure
        # A section starts from the last values or the start values of what it assigns (Modelica 3.6, 11.1.2).
        for name in sorted(section.stale):
            if name == output or name in section.ways:
                self.remembers = True
                self.ways[name] = self.ways.get(name, 0) | PAST["pre"]


def is_sample_event(expr: e.Expr, model: FlatModel) -> bool:
    """Tells ``sample(start, interval)`` from ``sample(u, clock)``."""
    if not (isinstance(expr, e.Call) and expr.name == "sample" and len(args := e.children(expr)) == 2):
        return False
    return not any(
        (isinstance(node, e.Call) and node.name == "Clock")
        or (isinstance(node, e.Ref) and node.name in model.variables and model.variables[node.name].type == "Clock")
        for node in e.walk(args[1])
    )


def _stale_outputs(algorithm: s.Algorithm) -> set[str]:
    """The outputs that some run of the section reads before it assigns them, or leaves unassigned."""
    outputs = set(s.assigned_names(algorithm.body))
    early: set[str] = set()

    def run(body: s.Body, assigned: set[str]) -> set[str]:
        for statement in body:
            early.update(n for expr in s.expressions_of(statement) for n in e.referenced(expr) if n not in assigned)
            match statement:
                case s.Assign(targets, _):
                    assigned.update(target.name for target in targets if isinstance(target, e.Ref))
                case s.IfStatement(branches, otherwise):
                    assigned = run(otherwise, set(assigned)).intersection(*[run(b, set(assigned)) for _, b in branches])
                case s.WhenStatement(branches):
                    for _, inner in branches:
                        run(inner, set(assigned))
                case s.ForLoop(_, _, inner) | s.WhileLoop(_, inner):
                    run(inner, set(assigned))
        return assigned

    return (outputs - run(algorithm.body, set())) | (outputs & early)


def arithmetic_reads(equation: Equation) -> Sequence[str] | None:
    """The variables of an equation made of ``+ - * / ^`` alone, with repeats; None for any other.

    Most equations of a large model are such, and this is several times as fast as ``Reads``.
    """
    if equation.clocked:
        return None
    if equation.operands is not None:
        return equation.operands
    names = []
    pending = [equation.lhs, equation.rhs]
    for node in pending:
        if type(node) is e.Ref:
            names.append(node.name)
        elif type(node) is e.Sum:
            pending += node.terms
        elif type(node) is e.Binary and node.op in "*/^":
            pending += (node.left, node.right)
        elif type(node) is e.Negate:
            pending.append(node.operand)
        elif type(node) is not e.Number:
            return None
    equation.operands = names
    return names


def _is_variable(expr: e.Expr) -> bool:
    """A variable, or a derivative of one."""
    while isinstance(expr, e.Call) and expr.name == "der":
        expr = expr.args[0]
    return isinstance(expr, e.Ref)


def _in_condition(way: int) -> int:
    return way & ~ANY_VALUE | (way & ANY_VALUE) * CONDITION


def _differentiated(way: int, alone: bool) -> int:
    """``der(x)`` reads only the derivative; by the chain rule ``der(x*y)`` reads the values too."""
    orders = way & (ANY_VALUE | ANY_CONDITION)
    if orders & (VALUE | CONDITION) << MAX_ORDER:
        raise InputError(f"a derivative has an order above {MAX_ORDER}")
    return (way & ~orders if alone else way) | orders << 1
