"""Modifiers as trees, to be written anew or merged into those that a declaration has."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from bgcm_adapters.deriving.visibility import spelled
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_modelica.model.flat import Span

Edit = tuple[Span, str]


@dataclass
class Tree:
    value: str = ""
    each: bool = False
    redeclared: str = ""
    """What stands before the name, as ``redeclare New`` does."""
    kept: str = ""
    """Arguments that a redeclaration would lose."""
    below: dict[str, Tree] = field(default_factory=dict)

    def at(self, names: Iterable[str]) -> Tree:
        tree = self
        for name in names:
            tree = tree.below.setdefault(name, Tree())
        return tree

    def arguments(self) -> list[str]:
        return [*filter(None, [self.kept]), *(tree.text(name) for name, tree in self.below.items())]

    def text(self, name: str) -> str:
        arguments = f"({', '.join(inner)})" if (inner := self.arguments()) else ""
        prefix = "each" if self.each else self.redeclared
        return f"{prefix} {spelled(name)}{arguments}".lstrip() + f" = {self.value}" * bool(self.value)


def merged(tree: Tree, component: s.Component, code: str) -> list[Edit] | None:
    """The edits that give a declaration these modifiers; None where an ``each`` or a ``redeclare`` is in the way."""
    edits = _into(tree, component.modifiers, component.modifiers_span[1], code)
    if edits is not None and tree.value:
        start, end = component.binding_span
        edits.append(((start, end), f"{' ' * (start == end)}= {tree.value}"))
    return edits


def _into(tree: Tree, arguments: Sequence[s.Modification], end: int, code: str) -> list[Edit] | None:
    """``end`` is where the parentheses end, or would stand."""
    edits: list[Edit] = []
    added = []
    for name, inner in tree.below.items():
        old = [m for m in arguments if (m.element.name if m.element else m.name.partition(".")[0]) == name]
        if not old:
            added.append(inner.text(name))
        elif len(old) > 1 or old[0].name != name or inner.redeclared:
            return None
        elif not inner.below and not old[0].arguments:
            edits.append((old[0].span, inner.text(name)))
        else:
            is_plain = not (old[0].each or inner.value) and old[0].arguments
            if not is_plain or (deeper := _into(inner, old[0].arguments, old[0].span[1], code)) is None:
                return None
            edits += deeper
    if added and arguments:
        edits.append(((arguments[-1].span[1],) * 2, f", {', '.join(added)}"))
    elif added:
        is_empty = code[end - 1] == ")"
        edits.append(((end - 1,) * 2, ", ".join(added)) if is_empty else ((end, end), f"({', '.join(added)})"))
    return edits
