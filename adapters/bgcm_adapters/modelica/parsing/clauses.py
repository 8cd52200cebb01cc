"""Modifications, equations and statements."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.parsing.expression_parser import ExpressionParser
from bgcm_adapters.modelica.parsing.tokens import END_OF_TEXT, LOST, NAME, STRING
from bgcm_modelica.errors import InputError
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.expressions import Call, Expr, Field, Index, Output, Ref

Item = TypeVar("Item")
_BLOCK_ENDS = frozenset({"end", "else", "elseif", "elsewhen", END_OF_TEXT})


def statement_lines(section: s.AlgorithmSection) -> dict[int, int]:
    """The line of each statement, by the statement's ``id``."""
    return dict(zip(map(id, st.walk_statements(section.body)), section.lines, strict=False))


class ClauseParser(ExpressionParser):
    def __init__(self, text: str, file: str = "", *, nested_quotes: bool = False) -> None:
        super().__init__(text, file, nested_quotes=nested_quotes)
        self.lines: list[int] = []
        """Of the statements read so far."""
        self.declares_underscore = False
        self._open_loops = 0

    def description(self) -> str:
        if self.kind != STRING:
            return ""
        text = self.advance()
        while self.accept("+"):
            text += self.expect(STRING)
        return text

    def annotation(self) -> tuple[s.Modification, ...]:
        return self.modifications() if self.accept("annotation") else ()

    def modifications(self) -> tuple[s.Modification, ...]:
        self.expect("(")
        self.descend()
        found: list[s.Modification] = []
        while self.kind != ")":
            if found and not self.accept(","):
                raise self.unexpected("',' or ')'")
            found.append(self._modification())
        self.ascend()
        self.advance()
        return tuple(found)

    def _modification(self) -> s.Modification:
        start = self.start
        found = s.Modification("", redeclares=self.accept("redeclare"))
        found.each, found.final = self.accept("each"), self.accept("final")
        if found.redeclares or self.kind == "replaceable":
            found.redeclares, found.element = True, self._redeclared(start)
        elif self.accept("break"):
            found.redeclares = True
            self.reference_or_call()  # a component, or a connection
        else:
            found.name = self.name()
            self.subscripts()  # older annotations have them
            if self.kind == "(":
                found.arguments = self.modifications()
            if self.accept("=") or self.accept(":="):
                value_start = self.start
                found.redeclares = self.accept("break")
                found.value = None if found.redeclares else self.expression()
                found.value_span = (value_start, self.previous_end)
            self.description()
        found.span = (start, self.previous_end)
        return found

    def _redeclared(self, start: int) -> s.Element:
        raise self.error("only a class can hold a redeclaration", "Remove it.", start)

    def clause(self) -> s.Clause:
        start, line = self.start, self.line()
        clause: s.Clause
        if self.kind == "if":
            clause = s.IfClause(*self._branches(self.clause, "if", "elseif"))
        elif self.kind == "when":
            clause = s.WhenClause(self._branches(self.clause, "when", "elsewhen")[0])
        elif self.kind == "for":
            iterators = self.iterators()
            body = self._loop_body(self.clause, "for")
            for iterator, values in reversed(iterators):
                clause = s.ForClause(iterator, values, body, line=line)
                body = (clause,)
        else:
            clause = self.equality()
        clause.description, annotation = self._finish()
        if annotation and type(clause) is s.CallClause:
            clause.annotation = annotation
        clause.line, clause.span = line, (start, self.previous_end)
        return clause

    def equality(self) -> s.Clause:
        targets = self._targets()
        if targets is not None:
            self.expect("=")
            return s.TupleEquality(targets, self.expression())
        left = self.simple_expression()
        if self.accept("="):
            return s.Equality(left, self.expression())
        if type(left) is Call and self.kind != ":=":
            return s.CallClause(left)
        remedies = {
            ":=": "':=' belongs in an algorithm section: write '='.",
            "a name": "Declarations go before 'equation'.",
        }
        raise self.unexpected("'='", remedies.get(self.kind, "An equation has the form left = right."))

    def statement(self) -> st.Statement:
        statement: st.Statement
        self.lines.append(self.line())
        if self.kind == "if":
            statement = st.IfStatement(*self._branches(self.statement, "if", "elseif"))
        elif self.kind == "when":
            statement = st.WhenStatement(self._branches(self.statement, "when", "elsewhen")[0])
        elif self.kind == "for":
            iterators = self.iterators()
            self.lines += self.lines[-1:] * (len(iterators) - 1)
            body = self._loop_body(self.statement, "for")
            for iterator, values in reversed(iterators):
                statement = st.ForLoop(iterator, values, body)
                body = (statement,)
        elif self.accept("while"):
            statement = st.WhileLoop(self.expression(), self._loop_body(self.statement, "while"))
        elif self._open_loops and self.accept(LOST):
            # Of Modelica's statements, ``break`` alone lacked a case in OpenModelica's printer (its issue 15199).
            statement = st.Break()
        elif self.kind in ("break", "return"):
            statement = st.Break() if self.advance() == "break" else st.Return()
        else:
            statement = self._assignment()
        self._finish()
        return statement

    def _assignment(self) -> st.Statement:
        start = self.start
        targets = self._targets() or (self.simple_expression(),)
        if type(targets[0]) is Call and self.kind not in (":=", "="):
            return st.CallStatement(targets[0])
        if not self.accept(":="):
            raise self.unexpected("':='", "An algorithm assigns with ':='.")
        value = self.expression()
        kept = [(k, target) for k, target in enumerate(targets) if target is not None]
        if not all(isinstance(target, Ref | Index | Field) for _, target in kept):
            raise self.error("only a variable can be assigned", "Put a variable on the left.", start)
        if not kept and type(value) is Call:
            return st.CallStatement(value)
        return st.Assign(tuple([t for _, t in kept]), tuple([Output(value, k) if k else value for k, _ in kept]))

    def _targets(self) -> tuple[Expr | None, ...] | None:
        """``(a, , c)`` if it stands here."""
        if self.kind != "(":
            return None
        start = self.start
        self.advance()
        targets = [None if self.kind == "," else self.expression()]
        if self.kind != ",":
            self.jump(start)
            return None
        while self.accept(","):
            targets.append(None if self.kind in (",", ")") else self.expression())
        self.expect(")")
        # OpenModelica prints an output that is left out as ``_``.
        return tuple([None if t == Ref("_") and not self.declares_underscore else t for t in targets])

    def _finish(self) -> tuple[str, tuple[s.Modification, ...]]:
        comment = self.description(), self.annotation()
        self.expect(";")
        return comment

    def _branches(
        self, item: Callable[[], Item], keyword: str, again: str
    ) -> tuple[tuple[tuple[Expr, tuple[Item, ...]], ...], tuple[Item, ...]]:
        line = self.line()
        branches: list[tuple[Expr, tuple[Item, ...]]] = []
        while not branches or self.kind == again:
            self.advance()
            condition = self.expression()
            self.expect("then")
            branches.append((condition, self._block(item)))
        otherwise = self._block(item) if keyword == "if" and self.accept("else") else ()
        self._close(keyword, line)
        return tuple(branches), otherwise

    def _loop_body(self, item: Callable[[], Item], keyword: str) -> tuple[Item, ...]:
        line = self.line()
        self.expect("loop")
        self._open_loops += 1
        body = self._block(item)
        self._open_loops -= 1
        self._close(keyword, line)
        return body

    def _block(self, item: Callable[[], Item]) -> tuple[Item, ...]:
        self.descend()
        items = []
        while self.kind not in _BLOCK_ENDS:
            items.append(item())
        self.ascend()
        return tuple(items)

    def _close(self, keyword: str, line: int) -> None:
        if not (self.accept("end") and self.accept(keyword)):
            raise self._unclosed(keyword, line)

    def _unclosed(self, keyword: str, line: int) -> InputError:
        hint = " ('else if' opens a new one; 'elseif' does not)" if keyword == "if" and self.kind == NAME else ""
        return self.unexpected(f"'end {keyword}'", f"Close the '{keyword}' of line {line}{hint}.")
