"""The functions, records and types of a file, resolved into the flat model's definitions when first needed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from bgcm_adapters.modelica import limits
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.scalarizing import builtins
from bgcm_adapters.modelica.scalarizing.context import located, pushed
from bgcm_adapters.modelica.scalarizing.inference import Definition
from bgcm_adapters.modelica.scalarizing.inlinable import expressions_in
from bgcm_adapters.modelica.scalarizing.lookup import Node
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import BUILTIN_ENUMERATIONS, Definitions, ExternalClass, Function, Record
from bgcm_modelica.plugins import NeedsFrontEnd

BUILTIN_TYPES = frozenset({"Real", "Integer", "Boolean", "String", "Clock", *BUILTIN_ENUMERATIONS})


@dataclass(frozen=True, slots=True)
class Type:
    name: str
    """Built in, or as the definitions know it."""
    record: Node | None = None
    layers: tuple[tuple[s.Extends, Node], ...] = ()
    """The short definitions on the way to it, outermost first, which may add dimensions and modifiers."""
    causality: str = ""


class Library:
    def __init__(self, model: Node, resolve: Callable[[Node, str], Definition]) -> None:
        self.model = model
        self.enumerations: dict[str, tuple[str, ...]] = {}
        self._resolve = resolve
        self._names: dict[Node, str] = {}
        self._nodes: dict[str, Node] = {}
        self._definitions: dict[str, Definition] = {}
        self._types: dict[tuple[str, Node], Type] = {}
        self._open: list[str] = []
        self._mentions: dict[str, list[str]] = {}

    def needs_front_end(self, reason: str, line: int = 0) -> NeedsFrontEnd:
        return NeedsFrontEnd(f"{self.model.name} {reason}", model=self.model.name, line=line)

    def name(self, node: Node) -> str:
        """A name of its own in the flat model: the shortest by which the model could refer to the class."""
        if node not in self._names:
            around = next(outer for outer in self.model.enclosing() if outer in list(node.enclosing())[1:])
            name = node.name.removeprefix(f"{around.name}.")
            if name in self._nodes or name in builtins.NAMES or name in BUILTIN_TYPES:
                name = node.name
            while name in self._nodes or name in builtins.NAMES or name in BUILTIN_TYPES:
                name += "_"
            self._names[node], self._nodes[name] = name, node
            if node.definition.literals is not None:
                self.enumerations[name] = node.definition.literals
        return self._names[node]

    def type(self, name: str, where: Node) -> Type:
        found = self._types.get((name, where))
        if found is None:
            found = self._types[name, where] = self._type(name, where)
        return found

    def _type(self, name: str, where: Node) -> Type:
        layers: list[tuple[s.Extends, Node]] = []
        while name.lstrip(".") not in BUILTIN_TYPES:
            node = where.find_class(name)
            if node is None:
                raise self.needs_front_end(f"uses the class {name}, which the file does not define")
            found = node.definition
            if found.kind not in ("type", "record", "function") and not node.is_external_object:
                raise self.needs_front_end(f"has a component of the {found.kind} {node.name}")
            if "operator" in found.prefixes and found.classes:
                raise self.needs_front_end(f"uses the operator record {node.name}")
            if not found.extends or node.is_external_object:
                if found.kind == "type" and found.literals is None:
                    raise InputError(f"the type {node.name} is not derived from any other")
                return Type(self.name(node), node if found.kind == "record" else None, tuple(layers))
            if found.kind == "function" or found.components or len(found.extends) > 1:
                raise self.needs_front_end(f"uses {node.name}, which extends another class")
            if len(layers) > limits.NESTING:
                raise InputError(f"the type {node.name} is defined by itself", remedy="Derive it from Real.")
            layers.append((found.extends[0], node))
            name, where = found.extends[0].name, node
        prefixes = {prefix for _, node in layers for prefix in node.definition.prefixes}
        return Type(name.lstrip("."), None, tuple(layers), min(prefixes & {"input", "output"}, default=""))

    def callee(self, name: str, where: Node) -> str | None:
        node = where.find_class(name)
        if node is None:
            return None
        if node.definition.kind == "function" and node.parent and node.parent.is_external_object:
            return self.name(node.parent)  # the plain form calls ``Table.constructor``
        if node.definition.kind in ("function", "record", "type") or node.is_external_object:
            return self.type(name, where).name
        return None

    def definition(self, name: str) -> Definition | None:
        found = self._definitions.get(name)
        node = self._nodes.get(name)
        if found is not None or node is None or node.definition.literals is not None:
            return found
        if name in self._open:
            raise InputError(f"{name} is needed to work out a constant that it uses itself")
        with pushed(self._open, name), located(node.definition.line):
            found = self._definitions[name] = self._resolve(node, name)
        return found

    def definitions(self) -> Definitions:
        """All that the model reaches, which must be sound, and the file's other sound functions and types."""
        self._complete(list(self._nodes))
        *_, root = self.model.enclosing()
        sound = dict(self._definitions)
        for node in root.descendants():
            if node.definition.kind in ("function", "record") or node.definition.literals is not None:
                with suppress(InputError):
                    if self.name(node) not in sound and not (node.parent and node.parent.is_external_object):
                        sound |= self._complete([self.name(node)])
        return Definitions(
            {name: found for name, found in sound.items() if isinstance(found, Function)},
            {name: found for name, found in sound.items() if isinstance(found, Record)},
            self.enumerations,
            {name: found for name, found in sound.items() if isinstance(found, ExternalClass)},
        )

    def _complete(self, pending: list[str]) -> dict[str, Definition]:
        reached: dict[str, Definition] = {}
        for name in pending:
            if name not in reached and (found := self.definition(name)) is not None:
                reached[name] = found
                if name not in self._mentions:
                    self._mentions[name] = list(dict.fromkeys(_mentioned(found)))
                pending += self._mentions[name]
        return reached


def _mentioned(definition: Definition) -> Iterator[str]:
    if isinstance(definition, ExternalClass):
        yield from _mentioned(definition.constructor)
        return
    function = Function("", definition.fields) if isinstance(definition, Record) else definition
    yield from (declared.type for declared in (*function.inputs, *function.outputs, *function.locals))
    for root in expressions_in(function):
        yield from (node.name for node in e.walk(root) if isinstance(node, e.Call | e.PartialCall))
