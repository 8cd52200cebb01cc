"""The statements of functions and algorithm sections, as lines."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Sequence

from bgcm_adapters.modelica.writing.standard_printer import StandardPrinter
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.definitions import Declaration


def indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" if line else line for line in lines]


def branching(keyword: str, branches: Iterable[tuple[str, Sequence[str]]], rest: Sequence[str] = ()) -> list[str]:
    """An ``if`` or ``when``, from each branch's condition and lines."""
    lines: list[str] = []
    for condition, body in branches:
        lines += [f"{'else' if lines else ''}{keyword} {condition} then", *indented(body)]
    return [*lines, *(["else", *indented(rest)] if rest else []), f"end {keyword};"]


def trigger_text(condition: e.Expr, printer: StandardPrinter) -> str:
    return printer.text(e.FALSE if condition == e.Array(()) else condition)


def statement_lines(body: st.Body, printer: StandardPrinter, outputs: Container[str] | None = None) -> list[str]:
    """Where ``outputs`` are given, assignments to other variables are left out."""

    def block(inner: st.Body) -> list[str]:
        return statement_lines(inner, printer, outputs)

    lines: list[str] = []
    for statement in body:
        match statement:
            case st.Assign(targets, values):
                pairs = zip(targets, values, strict=True)
                kept = [(t, v) for t, v in pairs if outputs is None or e.referenced(t)[0] in outputs]
                lines += _assignments(kept, printer)
            case st.CallStatement(call):
                lines.append(f"{printer.text(call)};")
            case st.IfStatement(branches, otherwise):
                lines += branching("if", [(printer.text(c), block(b)) for c, b in branches], block(otherwise))
            case st.WhenStatement(branches):
                lines += branching("when", [(trigger_text(c, printer), block(b)) for c, b in branches])
            case st.ForLoop(iterator, values, inner):
                over = "" if isinstance(values, e.Colon) else f" in {printer.text(values)}"
                lines += [f"for {printer.variable(iterator)}{over} loop", *indented(block(inner)), "end for;"]
            case st.WhileLoop(condition, inner):
                lines += [f"while {printer.text(condition)} loop", *indented(block(inner)), "end while;"]
            case st.Break():
                lines.append("break;")
            case st.Return():
                lines.append("return;")
    return lines


def _assignments(pairs: Sequence[tuple[e.Expr, e.Expr]], printer: StandardPrinter) -> Iterator[str]:
    """Statements with the effect of evaluating all values first, and assigning them then."""
    if results := _results_of_one_call(pairs):
        call, targets = results
        slots = [printer.text(targets[k]) if k in targets else "" for k in range(max(targets) + 1)]
        yield f"({', '.join(slots)}) := {printer.text(call)};"
    elif _reads_earlier_target(pairs):
        call = printer.accessors.together([v for _, v in pairs], [printer.types.of(t) for t, _ in pairs])
        yield f"({', '.join([printer.text(t) for t, _ in pairs])}) := {printer.text(call)};"
    else:
        for target, value in pairs:
            found = printer.types.of(target)
            typed = printer.typed(value, Declaration("", found.name, found.dimensions))
            yield f"{printer.text(target)} := {printer.text(typed)};"


def _results_of_one_call(pairs: Sequence[tuple[e.Expr, e.Expr]]) -> tuple[e.Expr, dict[int, e.Expr]] | None:
    """The call, and the target of each of its outputs."""
    calls = [value.call for _, value in pairs if isinstance(value, e.Output)]
    if not calls or any((v.call if isinstance(v, e.Output) else v) != calls[0] for _, v in pairs):
        return None
    targets = {value.position if isinstance(value, e.Output) else 0: target for target, value in pairs}
    return (calls[0], targets) if len(targets) == len(pairs) else None


def _reads_earlier_target(pairs: Sequence[tuple[e.Expr, e.Expr]]) -> bool:
    assigned: set[str] = set()
    for target, value in pairs:
        if assigned and not assigned.isdisjoint(_present_reads(value)):
            return True
        assigned.add(e.referenced(target)[0])
    return False


def _present_reads(expr: e.Expr) -> Iterator[str]:
    pending = [expr]
    for node in pending:
        if isinstance(node, e.Ref):
            yield node.name
        elif not (isinstance(node, e.Call) and node.name in ("pre", "previous")):
            pending += e.children(node)
