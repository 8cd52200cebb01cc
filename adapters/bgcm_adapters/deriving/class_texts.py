"""The two kinds of new class: an heir that extends an old one, and a copy in which some lines differ."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from bgcm_adapters.deriving import marks
from bgcm_adapters.deriving.modifier_trees import Edit
from bgcm_adapters.deriving.visibility import require_copyable
from bgcm_adapters.instantiation.instances import Scope
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.writing.names import comment_lines, described, string
from bgcm_adapters.modelica.writing.splicing import Splices
from bgcm_adapters.modelica.writing.statements import branching, indented
from bgcm_modelica.model.flat import Span

_WIDTH = 100


@dataclass(eq=False)
class Additions:
    """What a class gains."""

    declarations: dict[str, list[str]] = field(default_factory=dict)
    """By the name that they declare."""
    equations: list[str] = field(default_factory=list)
    initial_equations: list[str] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.declarations or self.equations or self.initial_equations)

    def declaration_lines(self) -> list[str]:
        return [line for lines in self.declarations.values() for line in lines]

    def sections(self) -> list[str]:
        both = ("initial equation", self.initial_equations), ("equation", self.equations)
        return [line for keyword, lines in both if lines for line in (keyword, *indented(lines))]


@dataclass
class Heading:
    """What a new class says of itself."""

    name: str
    description: str | None = None
    """None keeps that of the old class."""
    imports: Sequence[str] = ()
    marks: Sequence[str] = ()
    annotations: Sequence[str] = ()


def heir(old: s.Class, base: str, arguments: Sequence[str], additions: Additions, heading: Heading) -> str:
    description = old.description if heading.description is None else heading.description
    extends = [f"extends {base}{'(' * bool(arguments)}{', '.join(arguments)}{')' * bool(arguments)};"]
    if len(extends[0]) > _WIDTH and len(arguments) > 1:
        extends = [f"extends {base}(", *indented([*(f"{a}," for a in arguments[:-1]), f"{arguments[-1]});"])]
    annotations = [*heading.annotations, *([marks.diagram(heading.marks)] if heading.marks else [])]
    lines = [
        f"{_kind(old)} {heading.name}{described(description)}",
        *indented([*heading.imports, *extends, *additions.declaration_lines()]),
        *additions.sections(),
        *([f"  annotation({', '.join(annotations)});"] if annotations else []),
        f"end {heading.name};",
    ]
    return "\n".join(lines)


def _kind(old: s.Class) -> str:
    return " ".join([*(word for word in ("partial", "expandable", "operator") if word in old.prefixes), old.kind])


class Copy:
    """Of a class that is written out. Lines that need not change stay as they are, with their indentation."""

    def __init__(self, scope: Scope) -> None:
        require_copyable(scope)
        self.scope, self.old = scope, scope.definition
        self.text, self.code = scope.document.text, scope.document.code
        self.additions = Additions()
        self._splices = Splices(self.text[: self.old.span[1]])
        self._edits: dict[Edit, None] = {}
        self._retyped: set[Span] = set()
        self._removed: set[Span] = set()
        self._cases: dict[Span, list[tuple[str, list[str]]]] = {}
        self._heads: dict[Span, str] = {}
        self._components = {component.own_span: component for component in self.old.components}

    def edit(self, edits: Iterable[Edit]) -> None:
        self._edits.update(dict.fromkeys(edits))

    def remove(self, span: Span) -> None:
        """Unless another edit covers it."""
        self._removed.add(span)

    def source(self, span: Span) -> list[str]:
        """Its lines, without the indentation of the first."""
        margin = self._splices.indentation(span[0])
        return [line.removeprefix(margin) for line in self.text[slice(*span)].split("\n")]

    def replace_clause(self, span: Span, condition: str, lines: list[str]) -> None:
        """Where the condition holds; an empty one always does."""
        cases = self._cases.setdefault(span, [])
        cases += [(condition, lines)] if condition not in dict(cases) else []

    def insert_before(self, offset: int, lines: Sequence[str]) -> None:
        self._splices.insert_above(offset, lines)

    def insert_outside(self, span: Span, lines: Sequence[str]) -> None:
        """Before the outermost clause around a place."""
        clauses = (*self.old.equations, *self.old.initial_equations)
        self.insert_before(next(c.span[0] for c in clauses if c.span[0] <= span[0] < c.span[1]), lines)

    def retype(self, component: s.Component, name: str) -> None:
        start, end = component.type_span
        dimensions = re.search(r"\s*\[.*", self.text[start:end], re.DOTALL)
        self._components[component.own_span] = component
        if not dimensions:
            self._retyped.add(component.own_span)
        prefixes = self._head(component).removesuffix(self.text[start:end])
        self._heads[component.own_span] = prefixes + name + (dimensions[0] if dimensions else "")

    def drop_prefix(self, component: s.Component, word: str) -> None:
        self._components[component.own_span] = component
        self._heads[component.own_span] = re.sub(rf"\b{word}\s+", "", self._head(component), count=1)

    def _head(self, component: s.Component) -> str:
        """All that stands before the first name of its clause."""
        return self._heads.get(component.own_span) or self.text[component.span[0] : component.type_span[1]]

    def remaining_text(self) -> str:
        """Its body, without the names of the classes that it no longer uses."""
        gone = [span for span, _ in self._edits]
        for _, members in groupby(self._components.values(), key=lambda component: component.span):
            clause = list(members)
            gone += [clause[0].type_span] * all(each.own_span in self._retyped for each in clause)
        splices = Splices(self.text[: self.old.end_name_span[0]])
        for span in set(gone):
            splices.replace(span, " 0 " * (span[0] < span[1]))
        return splices.result()[self.old.name_span[1] :]

    def result(self, heading: Heading, base: str = "") -> str:
        """``base`` takes the place of the class that ``model extends Name`` builds on."""
        old, splices = self.old, self._splices
        first = [*heading.imports]
        splices.replace((old.span[0], old.name_span[1]), f"{_kind(old)} {heading.name}")
        if base:
            between = old.name_span[1], old.description_span[0]
            first.append(f"extends {base}{self.text[slice(*between)].strip()};")
            splices.replace(between, " " * bool(old.description))
        if heading.description is not None:
            start, end = old.description_span
            splices.replace((start, end), " " * (start == end) + string(heading.description))
        splices.replace((old.end_name_span[0], old.span[1]), f"{heading.name};")
        margin = splices.indentation(old.span[0])
        self._insert_after(old.description_span[1], first, f"{margin}  ")
        self._insert_after(old.sections[0].span[1], self.additions.declaration_lines(), f"{margin}  ")
        splices.insert_above(old.tail, [*self.additions.sections(), *self._annotate(heading)], margin)
        self._write_heads()
        self._write_cases()
        covered = [span for span, _ in self._edits]
        self.edit((span, "") for span in self._removed if not any(a <= span[0] and span[1] <= b for a, b in covered))
        for span, new in self._edits:
            splices.replace(span, new)
        return margin + splices.result()[old.span[0] :]

    def _annotate(self, heading: Heading) -> list[str]:
        """Gives the lines of a new annotation. The old ``uses`` goes, since the file states that once, at its top."""
        old, new = self.old.annotation, list(heading.annotations)
        kept = [entry for entry in old if entry.name != "uses"]
        if not kept:
            text = ", ".join([*new, *([marks.diagram(heading.marks)] if heading.marks else [])])
            if old:
                self.edit([((old[0].span[0], old[-1].span[1]), text)])
            return [f"  annotation({text});"] if text and not old else []
        if heading.marks:
            self.edit(marks.added_to(kept, heading.marks))
        if new or old[0] is not kept[0]:
            self.edit([((old[0].span[0], kept[0].span[0]), "".join(f"{entry}, " for entry in new))])
        for before, entry in pairwise(old):
            if entry.name == "uses" and entry.span > kept[0].span:
                self.edit([((before.span[1], entry.span[1]), "")])
        return []

    def _insert_after(self, end: int, lines: Sequence[str], margin: str) -> None:
        """And after any comment on that line."""
        line_end = self.code.find("\n", end)
        is_alone = line_end >= 0 and not self.code[end:line_end].strip() and "/*" not in self.text[end:line_end]
        if lines:
            self._splices.replace((line_end if is_alone else end,) * 2, "".join(f"\n{margin}{x}" for x in lines))

    def _write_heads(self) -> None:
        """``Real a, b;`` is split where the two no longer share a head. A redeclaration is a clause of its own."""
        for span, members in groupby(self._components.values(), key=lambda component: component.span):
            last = None
            for component in members:
                if last and self._head(last) != self._head(component):
                    gap = last.own_span[1], component.own_span[0]
                    self._splices.replace(gap, f";\n{self._splices.indentation(span[0])}{self._head(component)} ")
                elif not last and component.own_span in self._heads:
                    self._splices.replace((span[0], component.type_span[1]), self._head(component))
                last = component

    def _write_cases(self) -> None:
        for span, cases in self._cases.items():
            lines = dict(cases).get("")
            if lines is None:
                lines = branching("if", cases, self.source(span))
            rest_of_line = self.code[span[1] :].partition("\n")[0].strip() or "/*" in self.text[span[1] : span[1] + 200]
            ends_in_comment = lines and lines[-1].lstrip().startswith("//")
            self._splices.replace_lines(span, [*lines, ""] if ends_in_comment and rest_of_line else lines)


def old_lines(reasons: Iterable[str], source: Sequence[str]) -> list[str]:
    """The comment that keeps a clause which was replaced."""
    reason = ", ".join(dict.fromkeys(reasons)) or "The intervention"
    if len(source) == 1:
        return comment_lines([f"{reason} replaces: {source[0]}"])
    return comment_lines([f"{reason} replaces:", *indented(source)])
