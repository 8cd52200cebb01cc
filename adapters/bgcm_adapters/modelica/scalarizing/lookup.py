"""The classes of a file as a tree, and Modelica's rules for finding a name in it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.scalarizing import builtins
from bgcm_modelica.errors import InputError, listing, unknown_name

MODEL_KINDS = ("model", "block", "class")


class Node:
    """A class where it stands. The root holds the file's top-level classes."""

    def __init__(self, definition: s.Class, parent: Node | None, name: str) -> None:
        self.definition = definition
        self.parent = parent
        self.name = name
        """In full, with the ``within`` prefix."""
        self.children: dict[str, Node] = {}
        self.is_top = False
        """Whether a name with a leading dot starts here, as it does in Base Modelica's package."""
        for inner in definition.classes:
            if inner.name.startswith("$OMC$") and inner.name in builtins.NAMES:
                continue  # Base Modelica defines the stream helpers; the plain form does not
            if inner.name in self.children:
                raise InputError(f"the class {inner.name} is defined twice", remedy="Rename one.", line=inner.line)
            self.children[inner.name] = Node(inner, self, f"{name}.{inner.name}" if name else inner.name)

    @cached_property
    def component_names(self) -> frozenset[str]:
        return frozenset([component.name for component in self.definition.components])

    @property
    def is_external_object(self) -> bool:
        return [base.name for base in self.definition.extends] == ["ExternalObject"]

    def descendants(self) -> Iterator[Node]:
        for child in self.children.values():
            yield child
            yield from child.descendants()

    def enclosing(self) -> Iterator[Node]:
        """This class, and those around it from the inside out."""
        node: Node | None = self
        while node is not None:
            yield node
            node = node.parent

    def inside(self, name: str) -> tuple[Node, str] | None:
        """The class that a path leads to from here, and the rest: a literal, or a component and its fields."""
        if name in self.children:
            return self.children[name], ""
        if name in (self.definition.literals or ()) or name in self.component_names:
            return self, name
        head = name
        while head := head.rpartition(".")[0]:  # compilers put dots in class names
            if head in self.component_names:
                return self, name
            if head in self.children and (found := self.children[head].inside(name[len(head) + 1 :])):
                return found
        return None

    def find(self, name: str) -> tuple[Node, str] | None:
        """As ``inside``, for a name that is written in this class."""
        *_, root = self.enclosing()
        if name.startswith("."):
            top = next((node for node in self.enclosing() if node.is_top), root)
            return top.inside(name[1:]) or root.from_top(name[1:])
        head, dot, rest = name.partition(".")
        for node in self.enclosing():
            if found := node.inside(name):
                return found
            if head in node.definition.imports:
                return root.from_top(node.definition.imports[head] + dot + rest)
            for package in node.definition.wildcard_imports:
                if found := root.from_top(f"{package}.{name}"):
                    return found
        return root.from_top(name)

    def from_top(self, name: str) -> tuple[Node, str] | None:
        return self.inside(name.removeprefix(f"{self.name}.")) or self.inside(name)

    def find_class(self, name: str) -> Node | None:
        found = self.find(name)
        if found and found[1] and self.parent:  # a variable does not hide a class of its name in flat text
            return self.parent.find_class(name)
        return found[0] if found and not found[1] else None

    def sees_other_files(self) -> bool:
        """Whether a plain name that the file lacks could be defined elsewhere."""
        *inner, root = self.enclosing()
        return bool(root.name) or any(n.definition.extends or n.definition.wildcard_imports for n in inner)


def class_tree(source: s.Source) -> Node:
    root = Node(s.Class("", "package", classes=source.classes), None, source.within)
    for node in root.children.values():
        node.is_top = source.dialect == "base" and node.definition.kind == "package"
    return root


def choose_model(root: Node, wanted: str | None) -> Node:
    """The class that was asked for, or else the one that is evidently meant."""
    nodes = list(root.descendants())
    models = [node for node in nodes if node.definition.kind in MODEL_KINDS and not node.is_external_object]
    if wanted:
        return _named(wanted, models, nodes)
    candidates = [
        node
        for node in models
        if "partial" not in node.definition.prefixes
        and all(outer.definition.kind == "package" for outer in list(node.enclosing())[1:])
    ]
    if len(candidates) > 1:
        used = {
            node.find_class(name)
            for node in nodes
            for name in {c.type for c in node.definition.components} | {b.name for b in node.definition.extends}
        }
        candidates = [node for node in candidates if node not in used] or candidates
        experiments = [n for n in candidates if any(m.name == "experiment" for m in n.definition.annotation)]
        candidates = experiments if len(experiments) == 1 else candidates
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        raise _several("the file holds several models", candidates)
    if not nodes:
        raise InputError("the file holds no Modelica class", remedy="Write one: model Name ... end Name;")
    held = listing([f"{' '.join([*sorted(n.definition.prefixes), n.definition.kind])} {n.name}" for n in nodes], 4)
    raise InputError(f"the file holds no model to analyse, only {held}", remedy="Give a file with a complete model.")


def _named(wanted: str, models: list[Node], nodes: list[Node]) -> Node:
    name = wanted.replace("'", "")
    for matches in (
        [node for node in models if node.name == name],
        [node for node in models if node.name.endswith(f".{name}")],
    ):
        if len(matches) > 1:
            raise _several(f"several models are named {name}", matches)
        if matches:
            return matches[0]
    for node in nodes:
        if node.name == name or node.name.endswith(f".{name}"):
            remedy = f"Choose one with --model: {listing([model.name for model in models], 20)}." if models else ""
            raise InputError(f"{node.name} is a {node.definition.kind}, not a model", remedy=remedy)
    raise unknown_name("model", name, [node.name for node in models])


def _several(message: str, nodes: list[Node]) -> InputError:
    return InputError(message, remedy=f"Choose one with --model: {listing([node.name for node in nodes], 20)}.")
