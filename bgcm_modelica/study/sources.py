"""The files that belong to a model, and that no output may overwrite."""

from __future__ import annotations

import glob
import math
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path

from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.statements import evaluated_in
from bgcm_modelica.plugins import Request

_ANY = "*"
_MOST_VALUES = 256
_FILE_NAME = re.compile(r"(?:(?i:modelica://[^/]*/|file://))?([^\n\0]*\.\w+)")


def loaded_files(model: FlatModel, request: Request | None) -> list[Path]:
    """Those that were read to make the model, and their folders of resources."""
    return [*model.origin.sources, *(path for path in _given(request) if not path.is_dir())]


def sources_of(model: FlatModel, request: Request | None) -> Iterator[Path]:
    """The loaded files, all Modelica in the folders that were given, and the data files that the model names."""
    found = loaded_files(model, request)
    found += [file for folder in _given(request) if folder.is_dir() for file in folder.rglob("*.mo")]
    yield from found
    homes = {Path(), *(path.parent for path in found)}
    for name in {match[1] for text in _Texts(model).all() if (match := _FILE_NAME.fullmatch(text))}:
        for home in homes:
            yield from (home / file for file in glob.iglob(name, root_dir=home))  # noqa: PTH207, for absolute names


def _given(request: Request | None) -> list[Path]:
    return list(filter(None, (request.path, *request.libraries))) if request else []


class _Texts:
    """The values that a model's strings may take, as patterns for ``glob``: a part that is not known is ``*``."""

    def __init__(self, model: FlatModel) -> None:
        self._model = model
        self._given: dict[str, list[e.Expr]] = {n: [] for n, v in model.variables.items() if v.type == "String"}
        self._values: dict[str, set[str]] = {}
        for name, given in self._given.items():
            given += filter(None, [model.variables[name].value])
        for equation in (*model.equations, *model.initial_equations):
            for one, other in ((equation.lhs, equation.rhs), (equation.rhs, equation.lhs)):
                if isinstance(one, e.Ref) and one.name in self._given:
                    self._given[one.name].append(other)

    def all(self) -> Iterator[str]:
        for node in (node for root in self._roots() for node in e.walk(root)):
            if self._is_text(node) or (isinstance(node, e.Sum) and any(map(self._is_text, node.terms))):
                yield from self._of(node)

    def _roots(self) -> Iterator[e.Expr]:
        model = self._model
        sides = [side for q in (*model.equations, *model.initial_equations) for side in (q.lhs, q.rhs)]
        yield from sides
        yield from (variable.binding for variable in model.variables.values() if variable.binding)
        yield from (value for given in self._given.values() for value in given)
        yield from (action.call for action in model.actions)
        algorithms = {*model.idle_algorithms, *(side.algorithm for side in sides if isinstance(side, e.Assigned))}
        functions = [*model.definitions.functions.values()]
        functions += [external.constructor for external in model.definitions.external_classes.values()]
        for function in functions:
            yield from (d.binding for d in (*function.inputs, *function.outputs, *function.locals) if d.binding)
            yield from function.external.args if function.external else ()
        for body in [algorithm.body for algorithm in algorithms] + [function.body for function in functions]:
            yield from evaluated_in(body)

    def _is_text(self, expr: e.Expr) -> bool:
        return isinstance(expr, e.String) or (isinstance(expr, e.Ref) and expr.name in self._given)

    def _of(self, expr: e.Expr) -> set[str]:
        match expr:
            case e.String(text):
                return {glob.escape(text)}
            case e.Ref(name) if self._given.get(name):
                if name not in self._values:
                    self._values[name] = {_ANY}  # for a string that reads itself
                    self._values[name] = {text for value in self._given[name] for text in self._of(value)}
                return self._values[name]
            case e.Sum(terms):
                parts = [self._of(term) for term in terms]
                if math.prod(map(len, parts)) > _MOST_VALUES:
                    parts = [part if len(part) == 1 else {_ANY} for part in parts]
                return set(map("".join, product(*parts)))
            case e.If(branches, otherwise):
                return self._of(otherwise).union(*(self._of(value) for _, value in branches))
        # A call such as loadResource(name), or an element of an array, may give any of the strings in it.
        return {_ANY}.union(*map(self._of, e.children(expr)))
