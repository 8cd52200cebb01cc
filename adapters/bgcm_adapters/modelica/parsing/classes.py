"""Files, classes and declarations: the whole class grammar, and the liberties that OpenModelica takes with it."""

from __future__ import annotations

import re

from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.clauses import ClauseParser
from bgcm_adapters.modelica.parsing.expression_parser import holds_expression, label, spelled
from bgcm_adapters.modelica.parsing.patterns import Patterns
from bgcm_adapters.modelica.parsing.tokens import END_OF_TEXT, NAME, STRING
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.definitions import External, Modifier
from bgcm_modelica.model.expressions import Array, Call, Field, Index, Ref

_BASE_HEADER = re.compile(r"\s*//! base\b")
_SIGNATURE = re.compile(r"<function>\(([^()\n]*)\) => #?([\w.]+)\S*")
_KINDS = frozenset({"class", "model", "record", "block", "connector", "type", "package", "function"})
_CLASS_PREFIXES = frozenset({"encapsulated", "partial", "expandable", "pure", "impure", "operator"})
_ELEMENT_PREFIXES = frozenset({"redeclare", "final", "inner", "outer", "replaceable"})
_TYPE_PREFIXES = frozenset({"flow", "stream", "discrete", "parameter", "constant", "input", "output"})
_SECTION_ENDS = frozenset(
    {"public", "protected", "equation", "algorithm", "external", "annotation", "end", END_OF_TEXT}
)
_NO_PREFIXES: frozenset[str] = frozenset()


def parse(text: str, file: str = "", *, patterns: bool = False) -> s.Source:
    """The syntax form of a file. With ``patterns``, lines that a flat model repeats become ``Repeat``s."""
    base = _BASE_HEADER.match(text) is not None
    parser = _ClassParser(text, file, base=base, patterns=patterns)
    source = parser.source()
    source.dialect = "base" if base else "plain" if _is_plain(source, parser.declares_paths) else "typed"
    return source


def modifiers(annotation: tuple[s.Modification, ...]) -> tuple[Modifier, ...]:
    """An annotation as the flat model keeps it."""
    return tuple([Modifier(m.name, m.value, modifiers(m.arguments)) for m in annotation if not m.redeclares])


def _is_plain(source: s.Source, declares_paths: bool) -> bool:
    """Whether the file is what ``instantiateModel`` prints: functions, and one ``class`` of scalars."""
    others = [found for found in source.classes if found.kind != "function"]
    if len(others) != 1 or others[0].kind != "class" or source.within:
        return False
    model = others[0]
    if model.classes or model.extends or model.imports or model.wildcard_imports:
        return False
    # There ``Real x[2]`` is an element, and comes after ``Real x[1]``.
    firsts = {component.name: component for component in reversed(model.components)}.values()
    return (
        declares_paths
        or "." in model.name
        or all(not c.condition and (c.type_rank == len(c.dimensions) or _is_first_element(c)) for c in firsts)
    )


def _is_first_element(component: s.Component) -> bool:
    labels = [label(dimension) for dimension in component.dimensions]
    return type(component.binding) is not Array and all(text in ("1", "false") or "." in text for text in labels)


class _ClassParser(ClauseParser):
    def __init__(self, text: str, file: str = "", *, base: bool, patterns: bool = False) -> None:
        super().__init__(text, file, nested_quotes=base)
        self._declarations = Patterns(_lone_declaration, spans=not base) if patterns else None
        self._equations = Patterns(_lone_equation, spans=not base) if patterns else None
        self.declares_paths = False

    def source(self) -> s.Source:
        source = s.Source([], names=self.refs, passed=self.passed)
        start = self.start
        if self.accept("within"):
            source.within = "" if self.kind == ";" else self.name()
            self.expect(";")
            source.within_span = (start, self.previous_end)
        while self.kind != END_OF_TEXT:
            start = self.start
            self.accept("final")
            if self.kind not in _KINDS and self.kind not in _CLASS_PREFIXES:
                raise self.unexpected("a class", "Modelica text has the form: model Name ... end Name;")
            source.classes.append(self._class(set(), start))
        return source

    def _class(self, prefixes: set[str], start: int, *, in_modifier: bool = False) -> s.Class:
        line = self.line()
        while self.kind in _CLASS_PREFIXES:
            prefixes.add(self.advance())
            if "pure" in prefixes:
                self.accept("constant")  # Base Modelica's promise that calls can be evaluated early
        if self.kind not in _KINDS and "operator" not in prefixes:
            raise self.unexpected("'model', 'function' or another kind of class")
        kind = self.advance() if self.kind in _KINDS else "operator"
        extends = self.accept("extends")
        name_start = self.start
        found = s.Class(self._class_name(), kind, prefixes=frozenset(prefixes), line=line)
        found.name_span = (name_start, self.previous_end)
        if extends:
            found.extends.append(s.Extends(found.name, self._optional_modifications(), line=line))
        if self.accept("="):
            self._short_class(found)
        else:
            self.descend()
            self._long_class(found)
            self.ascend()
        found.constraint = self._ending(found, in_modifier)
        found.span = (start, self.previous_end)
        return found

    def _class_name(self) -> str:
        """The plain form has dots in it. After a space, a dot begins the type of the first declaration."""
        name = self.expect(NAME)
        while self.start == self.previous_end and self.accept("."):
            name += "." + self.expect(NAME)
        return name

    def _short_class(self, found: s.Class) -> None:
        if self.kind == "enumeration":
            found.literals = self._literals()
        elif self.accept("der"):
            self.expect("(")
            function = self.name()
            by: list[Ref] = []
            while not by or self.kind == ",":
                self.expect(",")
                by.append(Ref(self.expect(NAME)))
            self.expect(")")
            found.external = External(s.PARTIAL_DERIVATIVE, function, tuple(by))
        else:
            while self.kind in _TYPE_PREFIXES:
                found.prefixes |= {self.advance()}
            found.extends.append(self._base(found.line, is_short=True))
        found.description, found.annotation = self.description(), self.annotation()

    def _base(self, line: int, *, is_short: bool = False) -> s.Extends:
        start, name = self.start, self.name()
        span, dimensions = (start, self.previous_end), self.subscripts() if is_short else ()
        return s.Extends(name, self._optional_modifications(), dimensions, line, name_span=span)

    def _literals(self) -> tuple[str, ...]:
        self.advance()
        self.expect("(")
        literals: dict[str, None] = {}
        while self.kind != ")" and not self.accept(":"):
            if literals:
                self.expect(",")
            if self.value in literals:
                raise self.error(f"the literal {self.value} is listed twice", "Remove one.")
            literals[self.expect(NAME)] = None
            self.description()
            self.annotation()
        self.expect(")")
        return tuple(literals)

    def _long_class(self, found: s.Class) -> None:
        start = self.start if self.kind == STRING else self.previous_end
        found.description = self.description()
        found.description_span = (start, self.previous_end)
        kind, start = "public", self.previous_end
        tail = None
        while True:
            resumed = self.start
            self._section(found, kind, start)
            if self.start != resumed or tail is None:
                tail = None
                if found.sections and found.sections[-1].span[0] == start:
                    found.sections.pop()
                found.sections.append(s.Section(kind, (start, self.previous_end)))
            if self.kind in ("end", END_OF_TEXT):
                break
            if self.kind == "annotation":
                tail = self.start if tail is None else tail
                found.annotation += self.annotation()
                self.expect(";")
            elif self.kind == "external":
                tail = self.start
                found.external = self._external()
            else:
                tail, start, kind = None, self.start, self.advance()
                if kind == "initial":
                    kind = f"initial {self.advance()}"
        found.tail = self.start if tail is None else tail
        remedy = f"Close the {found.kind} of line {found.line} with 'end {found.name};'."
        if not self.accept("end") or self.kind != NAME:
            raise self.unexpected(f"'end {found.name}'", remedy)
        start = self.start
        if (name := self.name()) != found.name:
            raise self.error(f"{found.name} ends with the name {name}", remedy, start)
        found.end_name_span = (start, self.previous_end)

    def _in_section(self) -> bool:
        if self.kind == "initial":
            return self.peek() not in ("equation", "algorithm")
        return self.kind not in _SECTION_ENDS

    def _section(self, found: s.Class, kind: str, start: int) -> None:
        clauses = found.initial_equations if kind.startswith("initial") else found.equations
        if kind.endswith("algorithm"):
            line, body, self.lines = self.line(start), [], []
            while self._in_section():
                body.append(self.statement())
            if body:
                clauses.append(
                    s.AlgorithmSection(tuple(body), tuple(self.lines), line=line, span=(start, self.previous_end))
                )
            return
        is_equations = kind.endswith("equation")
        patterns = self._equations if is_equations else self._declarations if kind == "public" else None
        while True:
            if patterns and (found.kind == "model" or (found.kind == "class" and self.declares_paths)):
                keep = clauses.append if is_equations else found.repeated.append
                patterns.scan(self, keep, quoted=found.kind == "model")
            if not self._in_section():
                return
            if is_equations:
                clauses.append(self.clause())
            else:
                self.element(found, protected=kind == "protected")

    def _external(self) -> External:
        self.advance()
        language = self.advance() if self.kind == STRING else "C"
        result = call = None
        if self.kind == NAME:
            call = self.reference_or_call()
            if self.accept("="):
                result, call = call, self.reference_or_call()
            if type(call) is not Call:
                raise self.unexpected("a call of the external function")
        annotation = modifiers(self.annotation())
        self.expect(";")
        if type(call) is Call:
            return External(language, call.name, call.args, result, annotation)
        return External(language, annotation=annotation)

    def element(self, found: s.Class, *, protected: bool = False) -> None:
        start, line = self.start, self.line()
        if self.accept("import"):
            self._import(found)
        elif self.accept("extends"):
            found.extends.append(self._base(line))
            found.extends[-1].annotation = self.annotation()
        elif self.kind == "parameter" and self.nested_quotes and self.peek() == "equation":
            # Base Modelica's ``parameter equation guess(x) = ...``
            self.advance()
            self.advance()
            found.initial_equations.append(self.clause())
            return
        else:
            prefixes = set()
            while self.kind in _ELEMENT_PREFIXES:
                prefixes.add(self.advance())
                protected |= self.accept("protected")  # the plain form has ``final protected``
            if self.kind in _KINDS or self.kind in _CLASS_PREFIXES:
                found.classes.append(self._class(prefixes, start))
            else:
                found.components += self._components(found, prefixes, protected, start)
            return
        self.expect(";")

    def _redeclared(self, start: int) -> s.Element:
        prefixes = {"redeclare"}
        while self.kind in _ELEMENT_PREFIXES:
            prefixes.add(self.advance())
        if self.kind in _KINDS or self.kind in _CLASS_PREFIXES:
            return self._class(prefixes, start, in_modifier=True)
        return self._components(s.Class(""), prefixes, False, start, in_modifier=True)[0]

    def _import(self, found: s.Class) -> None:
        name = self.name()
        if self.accept("="):
            found.imports[name] = self.name()
        elif self.accept(".*"):
            found.wildcard_imports.append(name)
        elif not self.accept("."):
            found.imports[name.rpartition(".")[2]] = name
        elif self.accept("*"):
            found.wildcard_imports.append(name)
        else:
            self.expect("{")
            while True:
                member = self.expect(NAME)
                found.imports[member] = f"{name}.{member}"
                if not self.accept(","):
                    break
            self.expect("}")
        self.description()
        self.annotation()

    def _components(
        self, owner: s.Class, prefixes: set[str], protected: bool, start: int, *, in_modifier: bool = False
    ) -> list[s.Component]:
        variability = causality = ""
        while self.kind in _TYPE_PREFIXES:
            if self.kind in ("flow", "stream"):
                prefixes.add(self.advance())
            elif self.kind in ("input", "output") and not causality:
                causality = self.advance()
            elif self.kind not in ("input", "output") and not variability:
                variability = self.advance()
            else:
                raise self.error(f"'{self.kind}' clashes with the prefix before it", "Keep one of the two.")
        type_start = self.start
        literals = self._literals() if self.kind == "enumeration" else ()
        if not literals and self.kind not in (NAME, "."):
            raise self.unexpected("a declaration", "A declaration has the form: Real x; equations follow 'equation'.")
        type_name = "enumeration" if literals else self.name()
        if self.kind == "<":
            owner.classes.append(self._signature(type_name := f"{type_name}_signature"))
        dimensions = self.subscripts()
        type_span = (type_start, self.previous_end)
        declared: list[s.Component] = []
        while not declared or (not in_modifier and self.accept(",")):
            component = self._declaration()
            component.type, component.literals, component.type_span = type_name, literals, type_span
            component.dimensions += dimensions
            component.type_rank = len(dimensions)
            component.variability, component.causality = variability, causality
            component.prefixes = frozenset(prefixes) if prefixes else _NO_PREFIXES
            component.protected = protected
            declared.append(component)
        constraint = self._ending(declared[-1], in_modifier)
        for component in declared:
            component.span, component.constraint = (start, self.previous_end), constraint
        return declared

    def _signature(self, name: str) -> s.Class:
        """The plain form writes the type of a function that is an input as ``f<function>(#Real u) => #Real``."""
        match = _SIGNATURE.match(self.text, self.start)
        if match is None:
            raise self.unexpected(NAME)
        self.jump(match.end())
        inputs = [s.Component(n, kind, causality="input") for kind, n in re.findall(r"([\w.]+)\S* (\w+)", match[1])]
        output = s.Component(s.UNNAMED_RESULT, match[2], causality="output")
        return s.Class(name, "function", [*inputs, output], prefixes=frozenset({"partial"}))

    def _declaration(self) -> s.Component:
        start = self.start
        if self.kind != NAME:
            misplaced = self.kind in ("=", "(", "+", "-", "*", "/")
            raise self.unexpected(NAME, "If this is an equation, put 'equation' before it." if misplaced else "")
        component = s.Component("", line=self.line())
        self._declared_name(component)
        part = self.start if self.kind == "(" else self.previous_end
        component.modifiers = self._optional_modifications()
        component.modifiers_span = (part, self.previous_end)
        part = self.previous_end
        if self.kind in ("=", ":="):
            part = self.start
            self.advance()
            component.binding = self.expression()
        component.binding_span = (part, self.previous_end)
        if self.accept("if"):
            component.condition = self.expression()
        component.description, component.annotation = self.description(), self.annotation()
        component.own_span = (start, self.previous_end)
        return component

    def _declared_name(self, component: s.Component) -> None:
        start = self.start
        if self.nested_quotes and holds_expression(self.value):
            component.name = spelled(self._unnested()) or ""
        else:
            component.name = self.advance()
            self.declares_underscore |= component.name == "_"
            component.dimensions = self.subscripts()
        while self.accept("."):  # the plain form declares ``pipe[2].a.p``
            self.declares_paths = True
            base = Index(Ref(component.name), component.dimensions) if component.dimensions else Ref(component.name)
            component.name = spelled(Field(base, self.expect(NAME))) or ""
            component.dimensions = self.subscripts()
            if not component.name:
                break
        if not component.name:
            raise self.error("a declared name can hold literal subscripts only", "Correct the name.", start)

    def _optional_modifications(self) -> tuple[s.Modification, ...]:
        return self.modifications() if self.kind == "(" else ()

    def _ending(self, element: s.Element, in_modifier: bool) -> tuple[s.Modification, ...] | None:
        """The modifiers of the ``constrainedby`` clause that may end an element, whose annotation may follow it."""
        constraint = None
        if self.accept("constrainedby"):
            self.name()
            constraint = self._optional_modifications()
            self.description()
            element.annotation += self.annotation()
        if not in_modifier:
            self.expect(";")
        return constraint


def _lone_declaration(line: str) -> s.Component | None:
    holder = s.Class("")
    try:
        parser = _ClassParser(line, base=True)
        parser.element(holder)
    except InputError:
        return None
    return holder.components[0] if parser.kind == END_OF_TEXT and len(holder.components) == 1 else None


def _lone_equation(line: str) -> s.Clause | None:
    try:
        parser = _ClassParser(line, base=True)
        clause = parser.clause()
    except InputError:
        return None
    return clause if parser.kind == END_OF_TEXT and isinstance(clause, s.Equality | s.CallClause) else None
