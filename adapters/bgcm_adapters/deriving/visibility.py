"""What a class outside its library must import to mean the same, and which classes may not leave their library."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.instances import Instance, Scope
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.tokens import KEYWORDS, NAME, tokenize
from bgcm_adapters.modelica.writing.names import quoted
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model.expressions import Ref

_MAY_BE_COPIED = ("nonPackageDuplicate", "packageText", "packageDuplicate")


def spelled(name: str) -> str:
    """One identifier of the sources."""
    return name if name.isascii() and name.isidentifier() and name not in KEYWORDS else quoted(name)


def is_local(scope: Scope) -> bool:
    """Whether the class is defined inside a component's class, and so has no name outside that."""
    return scope.enclosing is not None and scope.enclosing.instance.path is not None


def require_copyable(scope: Scope) -> None:
    name, inner = ".".join(scope.full_name), scope
    while inner.enclosing:
        around = inner.enclosing
        hidden = [section.span for section in around.definition.sections if section.kind == "protected"]
        if around.document is inner.document and any(a <= inner.definition.span[0] < b for a, b in hidden):
            raise AnalysisError(f"{name} would have to be copied, but it is protected in {around.definition.name}")
        inner = around
    holder: Scope | None = scope
    while holder:
        if rules := [m for m in holder.definition.annotation if m.name.endswith("Protection")]:
            if not all(map(_allows_copies, rules)):
                raise AnalysisError(
                    f"{name} would have to be copied, which the Protection annotation of "
                    f"{'.'.join(holder.full_name)} does not allow"
                )
            return
        holder = holder.enclosing


def _allows_copies(protection: s.Modification) -> bool:
    levels = [m.value for m in protection.arguments if m.name == "access"]
    return any(isinstance(level, Ref) and level.name.rpartition(".")[2] in _MAY_BE_COPIED for level in levels)


class GlobalNames:
    """Names that mean the same anywhere. ``fresh`` gives one for a new class."""

    def __init__(self, fresh: Callable[[str], str]) -> None:
        self._fresh = fresh
        self._made: dict[s.Class, str] = {}
        self.classes: list[str] = []
        """For local packages such as ``Medium = Air(...)``, which have no such name."""

    def of_class(self, scope: Scope) -> str:
        assert scope.enclosing is not None
        return self._inside(scope.enclosing.instance, scope.definition.name)

    def of_package(self, package: Instance) -> str:
        definition, around = package.definition, package.enclosing
        if around is None:
            return ""
        if package.path is not None:
            raise AnalysisError(f"a class that must be copied reads a local part of {definition.name}")
        owner = package.declarations[-1].scope.instance
        if owner.path is None:
            return self._inside(owner, definition.name)
        if not definition.is_short:
            raise AnalysisError(f"a class that must be copied lies in {definition.name}, which is local to a model")
        base = definition.extends[0]
        name = self.of_package(around.lookup(base.name))
        if base.modifiers and definition not in self._made:
            text = package.document.text[base.modifiers[0].span[0] : base.modifiers[-1].span[1]]
            new = self._made[definition] = self._fresh(f"{definition.name}_do")
            body = [*self.imports(text, around, is_copy=False), f"extends {name}({text});"]
            self.classes.append("\n".join([f"package {new}", *(f"  {line}" for line in body), f"end {new};"]))
        return self._made.get(definition, name)

    def _inside(self, package: Instance, name: str) -> str:
        return ".".join(filter(None, (self.of_package(package), spelled(name))))

    def imports(self, text: str, scope: Scope, *, is_copy: bool = True) -> list[str]:
        """For a text of that class to stand elsewhere. A copy has the class's own imports, and an heir has not."""
        lines = []
        own = scope.definition
        for name in dict.fromkeys(_free_names(text)):
            if scope.declares(name) or (is_copy and name in own.imports):
                continue
            with suppress(Unknown):
                declared = scope.lookup(name).declarations[-1]
                package, real = self.of_package(declared.scope.instance), spelled(declared.element.name)
                if real != spelled(name):
                    lines.append(f"import {spelled(name)} = {package}{'.' * bool(package)}{real};")
                elif package and not (is_copy and package in own.wildcard_imports):
                    lines.append(f"import {package}.{real};")
        return lines


def _free_names(text: str) -> Iterator[str]:
    """The identifiers that are looked up. In an annotation, only dotted names can be those of classes."""
    tokens = list(tokenize(text))
    kinds = [",", *(token.kind for token in tokens), ""]
    depth, annotated_at = 0, None
    for token, before, after in zip(tokens, kinds, kinds[2:], strict=False):
        depth += (token.kind == "(") - (token.kind == ")")
        if token.kind == "annotation" and annotated_at is None:
            annotated_at = depth
        elif token.kind == ")" and depth == annotated_at:
            annotated_at = None
        elif token.kind == NAME and before not in (".", "import", NAME):
            is_modified = after == "=" and before in ("(", ",", "each", "final", "package", "model")
            if not is_modified and (annotated_at is None or after == "."):
                yield token.value
