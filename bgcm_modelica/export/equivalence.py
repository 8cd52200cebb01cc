"""Whether two flat models say the same, whatever the order of their equations and the names of their functions.

Each expression gets a residue modulo a prime: a variable a random one, arithmetic its result, and anything else a hash
of its parts. So ``a = b + c`` agrees with ``0 = b - a + c``, and an ``if`` equation with its ``if`` expression. Models
that differ agree only by a chance of about one in 2^61. Models that agree in other ways are taken to differ.
"""

from __future__ import annotations

import hashlib
import math
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from fractions import Fraction

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.algebra import add, fold, negate
from bgcm_modelica.model.definitions import DEFAULT_SELECTION
from bgcm_modelica.model.flat import Equation, FlatModel, Variable
from bgcm_modelica.model.naming import binding_name
from bgcm_modelica.model.printing import equation_text
from bgcm_modelica.model.rewriting import equation_changer, map_statement, substitution

_PRIME = 2**61 - 1
_ATTRIBUTES = ("start", "stateSelect", "min", "max", "nominal")
_DEFAULTS = (e.ZERO, e.FALSE, e.String(""), DEFAULT_SELECTION)
_WITHOUT_MEANING = ("description", "annotation", "line", "lines")


def difference(meant: FlatModel, found: FlatModel) -> str:
    """The first thing in which they differ, as a clause; or empty.

    ``found`` may have more variables, if each has a value or an equation by which it can be substituted.
    """
    if missing := [name for name in meant.variables if name not in found.variables]:
        return f"it lacks {missing[0]}"
    equations, left = _without_helpers(meant, found)
    left += [n for n, v in found.variables.items() if n not in meant.variables and v.fixed != v.is_parameter]
    if left:
        return f"it has the further unknown {left[0]}"
    ours, theirs = _residues(meant, found)
    for name, variable in meant.variables.items():
        if fault := _declared_otherwise(variable, found.variables[name], ours, theirs):
            return f"{name} has another {fault}"
    values = [
        [Equation(e.Ref(n), v.binding, name=binding_name(n)) for n in meant.variables if (v := m.variables[n]).binding]
        for m in (meant, found)
    ]
    sections = [
        ([*meant.equations, *values[0]], [*equations, *values[1]]),
        (meant.initial_equations, found.initial_equations),
        (_reinits(meant), _reinits(found)),
    ]
    for wanted, given in sections:
        one, other = ours.statements(wanted), theirs.statements(given)
        counts = Counter(key for key, _ in one)
        counts.subtract(key for key, _ in other)
        lacking = [equation_text(equation)[:200] for key, equation in one if counts[key] > 0]
        extra = [equation_text(equation)[:200] for key, equation in other if counts[key] < 0]
        if lacking or extra:
            return ", and ".join([*(f"it lacks {x}" for x in lacking[:1]), *(f"it has {x}" for x in extra[:1])])
    return ""


def renamed(meant: FlatModel, found: FlatModel) -> dict[str, str]:
    """Of two models with no difference: the names that equations have in ``found``, where those are others.

    An equation that has no single counterpart is listed, with an empty name, if its name now belongs to another.
    """
    equations, _ = _without_helpers(meant, found)
    ours, theirs = _residues(meant, found)
    names: dict[int, list[str]] = {}
    for equation in (*equations, *found.initial_equations):
        names.setdefault(theirs.equation(equation), []).append(equation.name)
    taken = {equation.name for equation in (*found.equations, *found.initial_equations)}
    changed = {}
    for equation in (*meant.equations, *meant.initial_equations):
        same = names.get(ours.equation(equation), [])
        if equation.name not in same and (same or (equation.name in taken and equation.kind != "binding")):
            changed[equation.name] = same[0] if same else ""
    return changed


def _residues(meant: FlatModel, found: FlatModel) -> tuple[_Residues, _Residues]:
    folded = {name for model in (meant, found) for name, variable in model.variables.items() if variable.evaluated}
    folded |= {name for name, v in found.variables.items() if name not in meant.variables and v.is_parameter}
    # getInstanceName() begins with the model's name. Both names count in both, so that equal strings stay equal.
    names = {name for model in (meant, found) for name in (model.name, model.name.rpartition(".")[2])}
    either = re.compile(rf"(?<![\w.])(?:{'|'.join(map(re.escape, sorted(names, key=len, reverse=True)))})\b")
    return _Residues(meant, folded, either), _Residues(found, folded, either)


def _reinits(model: FlatModel) -> list[Equation]:
    return [Equation(e.Call("reinit", (e.Ref(reinit.variable),)), reinit.value) for reinit in model.reinits]


def _declared_otherwise(meant: Variable, found: Variable, ours: _Residues, theirs: _Residues) -> str:
    if not meant.is_unknown and found.is_unknown and meant.binding:
        return ""  # it shares its declaration with one that varies; its value is among the equations
    if meant.is_parameter != found.is_parameter and not (meant.causality == "input" and meant.binding):
        return "variability"
    if meant.is_unknown != found.is_unknown:
        return "causality"
    if meant.fixed != found.fixed:
        return "value of fixed"
    for key in _ATTRIBUTES:
        one, other = (v.attributes.get(key) for v in (meant, found))
        if key in ("start", "stateSelect"):
            one, other = (None if value in _DEFAULTS else value for value in (one, other))
        if (one and ours.of(one)) != (other and theirs.of(other)):
            return f"value of {key}"
    return ""


def _terms(expr: e.Expr) -> Iterator[e.Expr]:
    match expr:
        case e.Sum(terms):
            yield from (inner for term in terms for inner in _terms(term))
        case e.Negate(operand):
            yield from map(negate, _terms(operand))
        case _ if expr != e.ZERO:
            yield expr


def _residual(equation: Equation) -> list[e.Expr]:
    return [*_terms(equation.lhs), *map(negate, _terms(equation.rhs))]


def _without_helpers(meant: FlatModel, model: FlatModel) -> tuple[list[Equation], list[str]]:
    """The equations once the variables that ``meant`` lacks are substituted, and those that cannot be."""
    unknowns, left = [n for n, v in model.variables.items() if n not in meant.variables and not v.is_parameter], []
    near = [q for q in model.equations if not {*unknowns}.isdisjoint(_reads(q))] if unknowns else []
    rest = [q for q in model.equations if q not in near]
    for name in unknowns:
        own = e.Ref(name), e.Negate(e.Ref(name))
        defining = [
            (q.kind != "binding" or q.lhs != own[0], len(terms), k, terms)
            for k, (q, terms) in enumerate(zip(near, map(_residual, near), strict=True))
            if sum(term in own for term in terms) == 1 == _reads(q).count(name)
        ]
        if not defining:
            left.append(name)
            continue
        *_, k, terms = min(defining, key=lambda entry: entry[:3])
        others = add(term for term in terms if term not in own)
        change = equation_changer(substitution({own[0]: negate(others) if own[0] in terms else others}))
        near = [change(q) for q in near[:k] + near[k + 1 :]]
    return rest + near, left


def _reads(equation: Equation) -> list[str]:
    roots = [equation.lhs, equation.rhs]
    if isinstance(equation.rhs, e.Assigned):
        roots += st.evaluated_in(equation.rhs.algorithm.body)
    return [node.name for root in roots for node in e.walk(root) if isinstance(node, e.Ref)]


def _hashed(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(errors="replace"), digest_size=8).digest()) % _PRIME


class _Residues:
    """In one model. The ``folded`` parameters stand for their values, since a compiler may have put those in."""

    def __init__(self, model: FlatModel, folded: Iterable[str], model_names: re.Pattern[str]) -> None:
        self._model = model
        given = ((name, model.variables[name].binding) for name in folded if name in model.variables)
        self._values: Mapping[str, e.Expr] = {name: value for name, value in given if value is not None}
        self._known: dict[Hashable, int] = {}
        self._model_names = model_names

    def equation(self, equation: Equation) -> int:
        return self._squared(_residual(equation))

    def statements(self, equations: Iterable[Equation]) -> list[tuple[Hashable, Equation]]:
        """A key for each. ``a = b`` has that of all that is equal to ``a``, since a compiler pairs them as it likes."""
        keys: list[tuple[Hashable, Equation]] = []
        equal: dict[str, set[str]] = {}
        aliases = []
        for equation in equations:
            match _residual(equation):
                case [e.Ref(a), e.Negate(e.Ref(b))] | [e.Negate(e.Ref(a)), e.Ref(b)] if not (
                    equation.clocked or a in self._values or b in self._values
                ):
                    small, large = sorted((equal.setdefault(a, {a}), equal.setdefault(b, {b})), key=len)
                    large |= small
                    equal.update(dict.fromkeys(small, large))
                    aliases.append((a, equation))
                case terms:
                    clock = equation.clocked and self.of(equation.clocked.clock)
                    is_value = isinstance(equation.lhs, e.Ref) and equation.lhs.name in self._values
                    own = (equation.lhs, self.of(equation.rhs)) if is_value else self._squared(terms)
                    keys.append(((own, clock), equation))
        classes = {id(members): frozenset(members) for members in {id(m): m for m in equal.values()}.values()}
        return keys + [(classes[id(equal[name])], equation) for name, equation in aliases]

    def _squared(self, terms: list[e.Expr]) -> int:
        """So that its sign does not count, in each branch of an ``if``."""
        choices = [k for k, t in enumerate(terms) if isinstance(t.operand if isinstance(t, e.Negate) else t, e.If)]
        if len(choices) != 1:
            return sum(map(self.of, terms)) ** 2 % _PRIME
        term, others = terms[choices[0]], terms[: choices[0]] + terms[choices[0] + 1 :]
        choice, sign = (term.operand, negate) if isinstance(term, e.Negate) else (term, lambda value: value)
        assert isinstance(choice, e.If)
        return self._chosen(choice, lambda value: self._squared([*others, *_terms(sign(value))]))

    def _chosen(self, choice: e.If, value_of: Callable[[e.Expr], int]) -> int:
        total = value_of(choice.otherwise)
        for condition, value in reversed(choice.branches):
            holds = self.of(condition)
            total = (holds * value_of(value) + (1 - holds) * total) % _PRIME
        return total

    def of(self, expr: e.Expr) -> int:
        return self._of(self._folded(expr)) % _PRIME

    def _folded(self, expr: e.Expr) -> e.Expr:
        if isinstance(expr, e.Ref):
            return self._folded(self._values[expr.name]) if expr.name in self._values else expr
        return fold(e.map_children(expr, self._folded))

    def _of(self, expr: e.Expr) -> int:
        match expr:
            case e.Number(value) if math.isfinite(value):
                exact = Fraction(f"{value:.14e}")
                return exact.numerator * pow(exact.denominator, -1, _PRIME) % _PRIME
            case e.Boolean(value):
                return int(value)
            case e.Sum(terms):
                return sum(map(self._of, terms)) % _PRIME
            case e.Negate(operand):
                return -self._of(operand) % _PRIME
            case e.Not(operand):
                return (1 - self._of(operand)) % _PRIME
            case e.Binary("*" | "and", left, right):
                return self._of(left) * self._of(right) % _PRIME
            case e.Binary("or", left, right):
                return (1 - (1 - self._of(left)) * (1 - self._of(right))) % _PRIME
            case e.Binary("/", left, right) if divisor := self._of(right):
                return self._of(left) * pow(divisor, -1, _PRIME) % _PRIME
            case e.If():
                return self._chosen(expr, self._of)
            case e.Ref(name):
                return _hashed(re.sub(r"(?<=\$[a-z])\d+", "", name))  # a compiler numbers its own iterators
            case e.String(text):
                return _hashed("text", self._model_names.split(text))
            case e.EnumLiteral(_, name, index):
                return _hashed("literal", name, index)
            case e.Call(name, args, named):
                return _hashed(self._definition(name), self._parts(args), self._parts(named))
            case e.PartialCall(name, named):
                return _hashed(self._definition(name), self._parts(named))
            case e.Assigned(algorithm, name):
                if algorithm not in self._known:
                    self._known[algorithm] = _hashed(self._parts(self._running(algorithm.body, algorithm.skipped)))
                return _hashed(self._known[algorithm], name)
        return self._fields(expr)

    def _running(self, body: st.Body, skipped: frozenset[str]) -> st.Body:
        """Without the assignments that an intervention has taken out, and the statements that this leaves empty."""
        kept: list[st.Statement] = []
        for statement in body:
            if isinstance(statement, st.Assign):
                pairs = zip(statement.targets, statement.values, strict=True)
                own = [(self._folded(t), self._folded(v)) for t, v in pairs if e.referenced(t)[0] not in skipped]
                kept += [st.Assign(*map(tuple, zip(*own, strict=True)))] if own else []
            else:
                inner = map_statement(statement, self._folded, lambda inner: self._running(inner, skipped))
                is_idle = not any(isinstance(x, st.Assign) for x in st.walk_statements((inner,)))
                kept += [] if is_idle else [inner]
        return tuple(kept)

    def _definition(self, name: str) -> int:
        """A function or a type by what it is, since its name holds that of the model."""
        if name not in self._known:
            self._known[name] = _hashed(name.rpartition(".")[2])  # for a built-in, and in a recursion
            given = self._model.definitions
            if found := given.functions.get(name) or given.records.get(name):
                outer, self._values = self._values, {}
                self._known[name] = self._fields(replace(found, name=""))
                self._values = outer
            elif name in given.enumerations:
                self._known[name] = _hashed(given.enumerations[name])
        return self._known[name]

    def _fields(self, node: object) -> int:
        assert is_dataclass(node)
        parts = {f.name: getattr(node, f.name) for f in fields(node) if f.name not in _WITHOUT_MEANING}
        if "type" in parts:
            parts["type"] = self._definition(parts["type"])
        return _hashed(type(node).__name__, self._parts(tuple(parts.values())))

    def _parts(self, node: object) -> object:
        if isinstance(node, tuple):
            return [self._parts(part) for part in node]
        if isinstance(node, str):
            return re.sub(r"(?<=\$[a-z])\d+", "", node)
        return self._of(node) if isinstance(node, e.Expr) else self._fields(node) if is_dataclass(node) else node
