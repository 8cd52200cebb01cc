"""What can be told of a function from its text: whether inlining it is safe, and whether it can ever end."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from bgcm_adapters.modelica.limits import LimitError
from bgcm_adapters.modelica.scalarizing.inference import Definition
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model import statements as st
from bgcm_modelica.model.definitions import Function


def expressions_in(function: Function) -> Iterator[e.Expr]:
    """The roots of all expressions in the declarations and the body."""
    for declared in (*function.inputs, *function.outputs, *function.locals):
        yield from declared.dimensions
        if declared.binding is not None:
            yield declared.binding
    yield from expressions_under(function.body)


def expressions_under(body: st.Body) -> Iterator[e.Expr]:
    for statement in st.walk_statements(body):
        yield from st.expressions_of(statement)
        if isinstance(statement, st.Assign):
            yield from statement.targets


def can_inline(function: Function, definition: Callable[[str], Definition | None]) -> bool:
    """Raises an error for a function that calls itself whatever its inputs are."""
    _check_ending(function, definition)
    if function.external or function.impure or function.partial:
        return False
    if any(isinstance(statement, st.WhileLoop) for statement in st.walk_statements(function.body)):
        return False
    if any(modifier.name == "derivative" for modifier in function.annotation):
        # An input that only the derivative reads, as in the MSL's ``position(q_qd_qdd, dummy)``.
        read = {name for root in expressions_in(function) for name in e.referenced(root)}
        return all(declared.name in read for declared in function.inputs)
    return True


def _check_ending(function: Function, definition: Callable[[str], Definition | None]) -> None:
    pending, seen = [function], set()
    for caller in pending:
        for name in _certain_calls(caller):
            if name == function.name:
                message = f"the function {name} calls itself without end"
                raise LimitError(message, remedy="Give the recursion a case that ends it.")
            if name not in seen and isinstance(callee := definition(name), Function):
                seen.add(name)
                pending.append(callee)


def _certain_calls(function: Function) -> Iterator[str]:
    pending = [d.binding for d in (*function.outputs, *function.locals) if d.binding is not None]
    for statement in function.body:
        if any(isinstance(inner, st.Return) for inner in st.walk_statements((statement,))):
            break
        if isinstance(statement, st.Assign | st.CallStatement):
            pending += st.expressions_of(statement)
    for node in pending:
        if isinstance(node, e.Call):
            yield node.name
        if not (isinstance(node, e.If | e.Comprehension) or (isinstance(node, e.Binary) and node.op in ("and", "or"))):
            pending += e.children(node)
