"""The oracle of ``benchmarks.mistakes``: whether a flat model is well posed, by dense floating-point algebra.

It takes the product's expression trees and nothing else: no matching, no index reduction, no modular arithmetic. The
equations are linearized at a random point by complex steps, as ``A*x + B*der(x)``. They are well posed if they are as
many as the unknowns, and ``A + s*B`` has full rank. A start value is determined already if it lies in the row space of
the equations, their first few derivatives and the initial conditions.
"""

import operator
import random

import numpy as np

from bgcm_modelica.model import expressions as e

STEP = 1e-30
DERIVATIVES = 3
OPERATORS = {"*": operator.mul, "/": operator.truediv, "^": operator.pow}
TESTS = {**e.RELATIONS, "and": lambda a, b: a and b, "or": lambda a, b: a or b}
PASSED_ON = {"noEvent": 0, "smooth": 1, "homotopy": 0}


class Linearization:
    """Real parameters get random values near 1, so that scaling cannot pass for rank. Those that are 0 stay 0."""

    def __init__(self, model):
        self.model, self.random = model, random.Random(0)
        jumping = {q.lhs.name for q in model.equations if isinstance(q.rhs, e.When | e.Assigned)}
        self.names = [n for n, v in model.variables.items() if v.is_unknown and v.is_continuous and n not in jumping]
        keys = [*self.names, *(f"der({name})" for name in self.names)]
        steps = 1j * STEP * np.eye(len(keys))
        self.values = {key: self.number() + step for key, step in zip(keys, steps, strict=True)}
        self.rows = self.jacobian(model.equations)

    def number(self):
        return self.random.uniform(0.6, 1.4)

    def jacobian(self, equations):
        """Without the equations that hold no continuous unknown, and so set a discrete one."""
        smooth = [q for q in equations if not isinstance(q.rhs, e.When | e.Assigned)]
        rows = [np.imag(self.value(q.lhs) - self.value(q.rhs)) / STEP for q in smooth]
        return np.array([row for row in rows if np.ndim(row)]).reshape(-1, 2 * len(self.names))

    def variable(self, name):
        if name not in self.values:
            declared = self.model.variables.get(name)
            given = declared.binding if declared and declared.is_parameter else None
            is_free = given is None or (declared.type == "Real" and isinstance(given, e.Number) and given.value)
            self.values[name] = self.number() if is_free else self.value(given)
        return self.values[name]

    def is_constant(self, expr):
        known = self.model.variables
        calls = any(isinstance(node, e.Call) for node in e.walk(expr))
        return not calls and all(name in known and known[name].is_parameter for name in e.referenced(expr))

    def value(self, expr):
        match expr:
            case e.Number(value) | e.Boolean(value) | e.EnumLiteral(_, _, value):
                return value if not value or 1e-2 < abs(value) < 1e2 else self.variable(f"literal {value}")
            case e.Ref(name):
                return self.variable(name)
            case e.Sum(terms):
                return sum(map(self.value, terms))
            case e.Negate(operand):
                return -self.value(operand)
            case e.Not(operand):
                return 1 - self.value(operand)
            case e.Binary(op, left, right) if op in TESTS:
                return TESTS[op](self.value(left), self.value(right)) if self.is_constant(expr) else self.weight(expr)
            case e.Binary("^", left, e.Number(2)):
                return self.value(left) * self.value(left)
            case e.Binary("*" | "/" as op, left, right):
                divisor = self.value(right)
                return OPERATORS[op](self.value(left), divisor if op == "*" or np.any(divisor) else 1)
            case e.If(((condition, first), *rest), otherwise):
                share = float(self.value(condition)) if self.is_constant(condition) else self.weight(condition)
                others = e.If(tuple(rest), otherwise) if rest else otherwise
                return sum(k * self.value(part) for k, part in ((share, first), (1 - share, others)) if k)
            case e.Call("der", (e.Ref(name),)):
                return self.values.get(f"der({name})", 0)
            case e.Call("pre" | "delay" | "sign" | "floor" | "integer" | "edge" | "change"):
                return self.weight(expr)
            case e.Call(name, args) if name in PASSED_ON:
                return self.value(args[PASSED_ON[name]])
        # Any other function is some smooth one of its arguments.
        label = getattr(expr, "name", "")
        terms = (np.sin(self.weight((label, k)) * self.value(part)) for k, part in enumerate(e.children(expr)))
        return 1 + sum(terms) / 2

    def weight(self, key):
        return self.variable(f"weight {key}") / 2

    def is_regular(self):
        value, rate = np.hsplit(self.rows, 2)
        return len(self.rows) == len(self.names) == rank(value + 0.83 * rate)

    def determines_start(self, name):
        n, model = len(self.names), self.model
        fixed = [np.eye(2 * n)[k] for k, own in enumerate(self.names) if model.variables[own].fixed and own != name]
        blocks = [(self.rows, k) for k in range(DERIVATIVES + 1)]
        blocks += [(np.vstack([self.jacobian(model.initial_equations), *fixed]), 0)]
        array = np.vstack([np.pad(rows, ((0, 0), (k * n, (DERIVATIVES - k) * n))) for rows, k in blocks])
        return rank(np.vstack([array, np.eye(array.shape[1])[self.names.index(name)]])) == rank(array)


def rank(matrix):
    for axis in (1, 0) * 3:
        matrix = matrix / np.maximum(np.abs(matrix).max(axis=axis, keepdims=True), 1e-300)
    return np.linalg.matrix_rank(matrix, tol=1e-10)


def is_ill_posed(model, newly_fixed=""):
    """A ``newly_fixed`` start value is one that nothing else is likely to agree with."""
    if len(model.equations) != model.unknown_count:
        return True
    linear = Linearization(model)
    return not linear.is_regular() or (newly_fixed in linear.names and linear.determines_start(newly_fixed))
