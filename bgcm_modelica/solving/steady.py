"""What Modelica's operators, ``when`` clauses and algorithms mean when nothing changes.

The past equals the present. That leaves open what a ``when`` clause has done, so there is a convention:
one that is triggered by ``sample`` keeps firing; any other has fired once if its condition holds (or is
``initial()``), and otherwise its variables keep their initial values.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import cached_property, partial

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as s
from bgcm_modelica.model.algebra import add, divide, multiply, negate, power, subtract
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.reads import Reads
from bgcm_modelica.model.views import derivative_name
from bgcm_modelica.solving.evaluation import choose, constant, refusing
from bgcm_modelica.solving.events import NEVER, UNCHANGED, Triggers, explicit_initial_values
from bgcm_modelica.solving.interpreter import Interpreter
from bgcm_modelica.solving.values import DEFAULTS, UNDEFINED, Code, Frame, Unevaluable, Value

BLEND = "homotopy()"
"""The entry of a frame that says how far ``homotopy`` is from its simplified form. No variable has this name."""


class Steady(Interpreter):
    def __init__(self, model: FlatModel, held: Sequence[str]) -> None:
        super().__init__(model.definitions)
        self.model = model
        self.triggers = Triggers(model)
        self._held = frozenset(held)
        self._starting = False
        """``initial()`` is true in what is being compiled."""
        self._fired: frozenset[str] = frozenset()
        """In what is being compiled, ``pre`` of these is their initial value."""
        self._skipped: frozenset[str] = frozenset()
        self._sections: dict[s.Algorithm, Code] = {}

    def right_side(self, target: e.Expr, expr: e.When | e.Assigned) -> Code:
        if isinstance(expr, e.Assigned):
            section, name = self._section(expr.algorithm), expr.name
            return lambda frame: section(frame)[name]
        assert isinstance(target, e.Ref)
        periodic = any(self.triggers.is_periodic(condition) for condition, _ in expr.branches)
        self._fired = frozenset(() if periodic else (target.name,))
        cases = self._firing([(condition, self.compile(value)) for condition, value in expr.branches])
        self._fired = frozenset()
        return partial(choose, cases, self.initial_value(target.name))

    def attribute(self, name: str, key: str, frame: Frame) -> Value:
        """None where the variable has no such attribute, or it has no value yet."""
        variable = self.model.variables.get(name)
        expr = variable.attributes.get(key) if variable else None
        if expr is None or type(expr) is e.Number:
            return expr and expr.value
        try:
            return self.compile(expr)(frame)
        except (*UNDEFINED, KeyError, Unevaluable):
            return None

    def start(self, name: str, frame: Frame) -> Value:
        start, variable = self.attribute(name, "start", frame), self.model.variables.get(name)
        return DEFAULTS.get(variable.type if variable else "Real", 1) if start is None else start

    def initial_value(self, name: str, open_names: tuple[str, ...] = ()) -> Code:
        """By an initial equation that is solved for it and rests on parameters, else its start value."""
        value = self._initial_equations.get(name)
        if value is None or name in open_names:
            return partial(self.start, name)
        variables = self.model.variables
        others = [
            n for n in Reads(self.model).expression(value).ways if n in variables and not variables[n].is_parameter
        ]
        if isinstance(value, e.Assigned):
            others = [n for n in others if n not in s.assigned_names(value.algorithm.body)]
        if any(n not in self._initial_equations for n in others):
            return partial(self.start, name)
        earlier = {n: self.initial_value(n, (*open_names, name)) for n in others}
        code = self.right_side(e.Ref(name), value) if isinstance(value, e.Assigned) else self.compile(value)
        return (lambda frame: code(_Overlay(frame, {n: c(frame) for n, c in earlier.items()}))) if earlier else code

    @cached_property
    def _initial_equations(self) -> dict[str, e.Expr]:
        return explicit_initial_values(self.model)

    def _firing(self, branches: Sequence[tuple[e.Expr, Code]]) -> list[tuple[Code, Code]]:
        """The cases of a ``when`` clause. What fires at the start is overruled by what holds now."""
        cases = []
        for self._starting in (False, True):
            for condition, code in branches:
                parts = condition.items if isinstance(condition, e.Array) else (condition,)
                cases += [(self.compile(part), code) for part in parts]
        self._starting = False
        return cases

    def _section(self, algorithm: s.Algorithm) -> Code:
        if algorithm not in self._sections:
            outputs = [n for n in s.assigned_names(algorithm.body) if n not in algorithm.skipped]
            clauses = tuple(st for st in s.walk_statements(algorithm.body) if isinstance(st, s.WhenStatement))
            once = tuple(st for st in clauses if not any(self.triggers.is_periodic(c) for c, _ in st.branches))
            fired, remembered = set(s.assigned_names(once)), set(s.assigned_names(clauses))
            first = {n: self.initial_value(n) for n in outputs if n in fired}
            first |= {
                n: partial(self.start, n)
                for n in outputs
                if n not in remembered and self.model.variables[n].is_continuous
            }
            outer = self._fired, self._skipped
            self._fired, self._skipped = frozenset(fired) - algorithm.skipped, algorithm.skipped
            reads = [*Reads(self.model).expression(e.Assigned(algorithm, "")).ways, *outputs, BLEND]
            run = partial(self._execute, self._body(algorithm.body), first, outputs)
            self._sections[algorithm] = _RunOnce(run, reads)
            self._fired, self._skipped = outer
        return self._sections[algorithm]

    def _execute(self, body: Code, first: dict[str, Code], outputs: list[str], frame: Frame) -> Frame:
        own = {n: frame[n] if n in frame else self.start(n, frame) for n in outputs}
        past = {f"pre({n})": value for n, value in own.items()}
        local = _Overlay(frame, own | past | {n: code(frame) for n, code in first.items()})
        self._begin()
        self._depth += 1  # its calls share its limits
        try:
            body(local)
        finally:
            self._depth -= 1
        return local

    def _statement(self, statement: s.Statement) -> Code:
        if isinstance(statement, s.WhenStatement):
            cases = self._firing([(condition, self._body(body)) for condition, body in statement.branches])
            return partial(choose, cases, constant(None))
        if isinstance(statement, s.CallStatement) and statement.call.name in ("reinit", "terminate"):
            return constant(None)
        return super()._statement(statement)

    def _target(self, target: e.Expr) -> Callable[[Frame, Value], None]:
        if isinstance(target, e.Ref) and target.name in self._skipped:
            return lambda _, __: None
        return super()._target(target)

    def _call(self, call: e.Call) -> Code:
        name, args = call.name, call.args
        if name in self.model.definitions.functions:
            return super()._call(call)
        if name == "Clock" or self._is_event(call) or (name == "initial" and self._starting):
            return constant(True)
        if name in NEVER:
            return constant(False)
        if name == "pre" and isinstance(args[0], e.Ref):
            return self._pre(args[0].name)
        if name in UNCHANGED:
            return self.compile(args[0])
        if name == "der":
            return self._derivative(args[0])
        if name == "homotopy":
            return partial(_homotopy, self.compile(args[0]), self.compile(args[1]))
        if name == "interval":
            return self._interval
        return super()._call(call)

    def _is_event(self, call: e.Call) -> bool:
        return call.name == "sample" and self.triggers.is_periodic(call)

    def _pre(self, name: str) -> Code:
        """Inside an algorithm, it is the value from before the section ran."""
        if name not in self._fired:
            key = f"pre({name})"
            return lambda frame: frame[key if key in frame else name]
        fired, self._fired = self._fired, frozenset()
        initial = self.initial_value(name)
        self._fired = fired
        return initial

    @cached_property
    def _interval(self) -> Code:
        """Known only where the whole model has one periodic clock."""
        clocks = self.triggers.clock_calls
        if len(clocks) != 1 or clocks[0].name != "Clock":
            return refusing("interval() depends on which of several clocks is meant")
        args = [self.compile(arg) for arg in clocks[0].args]

        def interval(frame: Frame) -> Value:
            first, *rest = (arg(frame) for arg in args)
            if type(first) is bool:
                raise Unevaluable("interval() of a clock that ticks on events has no value at equilibrium")
            return first / rest[0] if rest else first

        return interval

    def _derivative(self, expr: e.Expr) -> Code:
        if isinstance(expr, e.Ref) and expr.name in self._held:
            return self.compile(e.Ref(derivative_name(expr.name)))
        try:
            return self.compile(self._rate(expr))
        except Unevaluable as error:
            return refusing(str(error))

    def _rate(self, expr: e.Expr) -> e.Expr:
        if all(name != "time" and name not in self._held for name in e.referenced(expr)):
            return e.ZERO
        match expr:
            case e.Ref(name):
                return e.ONE if name == "time" else e.Ref(derivative_name(name))
            case e.Sum(terms):
                return add(map(self._rate, terms))
            case e.Negate(operand):
                return negate(self._rate(operand))
            case e.Binary("*", a, b):
                return add([multiply(self._rate(a), b), multiply(a, self._rate(b))])
            case e.Binary("/", a, b):
                return divide(subtract(self._rate(a), multiply(expr, self._rate(b))), b)
            case e.Binary("^", a, n) if self._rate(n) == e.ZERO:
                return multiply(multiply(n, power(a, subtract(n, e.ONE))), self._rate(a))
            case e.If(branches, otherwise):
                return e.If(tuple([(c, self._rate(x)) for c, x in branches]), self._rate(otherwise))
        raise Unevaluable("it differentiates a function, or the derivative, of time or of a held state")


class _RunOnce:
    """Each output's equation asks for the whole section, mostly with nothing changed in between."""

    def __init__(self, run: Code, reads: Sequence[str]) -> None:
        self._run, self._reads = run, reads
        self._last: tuple[list[Value], Value] | None = None

    def __call__(self, frame: Frame) -> Value:
        given = [frame, *map(frame.get, self._reads)]
        last = self._last
        if last is None or not all(map(operator.is_, given, last[0])):
            last = self._last = given, self._run(frame)
        return last[1]


class _Overlay(dict[str, Value]):
    """An algorithm's own variables, in front of the model's."""

    def __init__(self, outer: Frame, own: Frame) -> None:
        super().__init__(own)
        self._outer = outer

    def __missing__(self, name: str) -> Value:
        return self._outer[name]


def _homotopy(actual: Code, simplified: Code, frame: Frame) -> Value:
    blend = frame.get(BLEND, 1)
    if blend in (0, 1):
        return actual(frame) if blend else simplified(frame)
    return blend * actual(frame) + (1 - blend) * simplified(frame)
