"""The expressions and statements of rumoca's flat data as Modelica text, with every name quoted.

A node is a dictionary with one key, its kind. A kind that is not known here is refused, never skipped.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, TypeAlias

from bgcm_adapters.modelica.parsing.scanning import unquoted
from bgcm_adapters.modelica.writing.statements import branching
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.printing import quote_name, quote_string

Node: TypeAlias = Any

_OPERATORS = {
    "Add": "+", "Sub": "-", "Mul": "*", "Div": "/", "Exp": "^",
    "AddElem": ".+", "SubElem": ".-", "MulElem": ".*", "DivElem": "./", "ExpElem": ".^",
    "Eq": "==", "Neq": "<>", "Lt": "<", "Le": "<=", "Gt": ">", "Ge": ">=", "And": "and", "Or": "or",
}  # fmt: skip
_CHAINS = ({"Add", "Sub"}, {"Mul", "Div"}, {"And"}, {"Or"})
_SIGNS = {"Minus": "-", "DotMinus": "-", "Plus": "", "DotPlus": "", "Not": "not "}
_NAMED_ARGUMENT = "__rumoca_named_arg__."
_STRING_OPTIONS = {
    "minimum_length": "minimumLength",
    "left_justified": "leftJustified",
    "significant_digits": "significantDigits",
    "value": "format",
}


def unsupported(what: str) -> InputError:
    return InputError(f"its flat model holds {what}, which bgcm cannot take from it")


def kind_of(node: Node) -> tuple[str, Node]:
    if isinstance(node, str):
        return node, {}
    ((kind, fields),) = node.items()
    return kind, fields


def nodes_of(data: Node, wanted: str) -> Iterator[Node]:
    """The fields of every node of one kind, anywhere in the data."""
    pending = [data]
    while pending:
        item = pending.pop()
        if type(item) is list:
            pending += reversed(item)
        elif type(item) is dict:
            if wanted in item:
                yield item[wanted]
            pending += [value for key, value in reversed(item.items()) if key != "span"]


def reference_to(name: str, subscripts: Iterable[Node] = ()) -> Node:
    return {"VarRef": {"name": {"name": name}, "subscripts": list(subscripts)}}


def names_read(data: Node) -> list[str]:
    return [reference["name"]["name"] for reference in nodes_of(data, "VarRef")]


def quoted(name: str) -> str:
    return quote_name(unquoted(name))


class Speller:
    """Spells the nodes of one scope: the model, or a function."""

    def __init__(self, variables: Collection[str], literals: dict[str, str]) -> None:
        self._variables = variables
        self._literals = literals
        """The text of each enumeration literal, by rumoca's name for it."""

    def expression(self, node: Node) -> str:
        kind, f = kind_of(node)
        match kind:
            case "Literal":
                return _literal(*kind_of(f["value"]))
            case "VarRef":
                return self.name(f["name"]) + self.subscripts(f["subscripts"])
            case "Binary" if f["op"] in _OPERATORS:
                return self._binary(f)
            case "Unary" if f["op"] in _SIGNS:
                return _SIGNS[f["op"]] + self._operand(f["rhs"])
            case "BuiltinCall":
                name = f["function"]
                name = name if name == "Clock" else name[0].lower() + name[1:]
                return f"{name}({self.expressions(f['args'])})"
            case "FunctionCall" if f["name"]["name"].startswith(_NAMED_ARGUMENT):
                name = f["name"]["name"].removeprefix(_NAMED_ARGUMENT)
                return f"{quoted(name)} = {self.expressions(f['args'])}"
            case "FunctionCall":
                return f"{quoted(f['name']['name'])}({self.expressions(f['args'])})"
            case "StringConversion":
                options = [(_STRING_OPTIONS[k], v) for k, v in kind_of(f["format"])[1].items() if v]
                named = "".join([f", {name} = {self.expression(value)}" for name, value in options])
                return f"String({self.expression(f['value'])}{named})"
            case "If":
                branches = [f"if {self.expression(c)} then {self.expression(v)} else" for c, v in f["branches"]]
                return f"({''.join(branches)} {self.expression(f['else_branch'])})"
            case "Array" if f["kind"] == "Array":
                return f"{{{self.expressions(f['elements'])}}}" if f["elements"] else "fill(0, 0)"
            case "Array" if f["kind"] in ("Horizontal", "Vertical"):
                return f"[{self.expressions(f['elements'], ', ' if f['kind'] == 'Horizontal' else '; ')}]"
            case "Tuple":
                items = ["" if kind_of(item)[0] == "Empty" else self.expression(item) for item in f["elements"]]
                return f"({', '.join(items)})"
            case "Range":
                return f"({':'.join([self._operand(f[k]) for k in ('start', 'step', 'end') if f[k]])})"
            case "ArrayComprehension" if not f.get("filter"):
                loops = [f"{quoted(i['name'])} in {self.expression(i['range'])}" for i in f["indices"]]
                return f"{{{self.expression(f['expr'])} for {', '.join(loops)}}}"
            case "Index":
                return self._base(f["base"]) + self.subscripts(f["subscripts"])
            case "FieldAccess":
                return f"{self._base(f['base'])}.{quoted(f['field'])}"
        raise unsupported(f"an expression of the kind {kind} {f.get('op', '')}".strip())

    def expressions(self, nodes: Iterable[Node], separator: str = ", ") -> str:
        return separator.join([self.expression(node) for node in nodes])

    def name(self, reference: Node) -> str:
        name = reference["name"]
        if name in self._variables:
            return quoted(name)
        if name == "time":
            return "time"
        if name in self._literals:
            return self._literals[name]
        # In a loop, the subscripts inside a name are expressions.
        if "[" in name and reference.get("component_ref"):
            return self.path(reference["component_ref"])
        return quoted(name)

    def path(self, reference: Node) -> str:
        return ".".join([quoted(part["ident"]) + self.subscripts(part["subs"]) for part in reference["parts"]])

    def subscripts(self, subscripts: list[Node]) -> str:
        texts = []
        for kind, f in map(kind_of, subscripts):
            texts.append(":" if kind == "Colon" else str(f["value"]) if kind == "Index" else self.expression(f["expr"]))
        return f"[{', '.join(texts)}]" if texts else ""

    def _binary(self, fields: Node) -> str:
        # A long sum leans to the left; without parentheses it nests no deeper than a short one.
        chain = next((operators for operators in _CHAINS if fields["op"] in operators), set())
        rest = [f" {_OPERATORS[fields['op']]} {self._operand(fields['rhs'])}"]
        while fields["lhs"].get("Binary", {}).get("op") in chain:
            fields = fields["lhs"]["Binary"]
            rest.append(f" {_OPERATORS[fields['op']]} {self._operand(fields['rhs'])}")
        return self._operand(fields["lhs"]) + "".join(reversed(rest))

    def _operand(self, node: Node) -> str:
        text = self.expression(node)
        return f"({text})" if kind_of(node)[0] in ("Binary", "Unary") or text[0] == "-" else text

    def _base(self, node: Node) -> str:
        text = self.expression(node)
        return text if kind_of(node)[0] in ("VarRef", "Index", "FieldAccess") else f"({text})"

    def assertion(self, fields: Node) -> str:
        parts = [fields[key] for key in ("condition", "message", "level") if fields.get(key)]
        return f"assert({self.expressions(parts)});"

    def statements(self, nodes: Iterable[Node]) -> str:
        return "\n".join([self._statement(*kind_of(node)) for node in nodes])

    def branches(self, keyword: str, branches: Iterable[Node], otherwise: Node, body: Callable[[Node], str]) -> str:
        """An ``if`` or ``when``, from pairs of a condition and what ``body`` spells."""
        spelled = [(self.expression(condition), [body(inner)]) for condition, inner in branches]
        return "\n".join(branching(keyword, spelled, [body(otherwise)] if otherwise else ()))

    def _statement(self, kind: str, f: Node) -> str:
        match kind:
            case "Empty":
                return ""
            case "Return" | "Break":
                return f"{kind.lower()};"
            case "Assignment":
                return f"{self.path(f['comp'])} := {self.expression(f['value'])};"
            case "For":
                loops = [f"{quoted(i['ident'])} in {self.expression(i['range'])}" for i in f["indices"]]
                return f"for {', '.join(loops)} loop\n{self.statements(f['equations'])}\nend for;"
            case "While":
                condition, body = f["block"]["cond"], f["block"]["stmts"]
                return f"while {self.expression(condition)} loop\n{self.statements(body)}\nend while;"
            case "If" | "When":
                blocks = [(block["cond"], block["stmts"]) for block in f["cond_blocks" if kind == "If" else "blocks"]]
                return self.branches(kind.lower(), blocks, f.get("else_block"), self.statements)
            case "FunctionCall":
                targets = ", ".join([self.path(output) if output else "" for output in f["outputs"]])
                call = f"{quoted(f['comp']['name'])}({self.expressions(f['args'])});"
                return f"({targets}) := {call}" if f["outputs"] else call
            case "Reinit":
                return f"reinit({self.path(f['variable'])}, {self.expression(f['value'])});"
            case "Assert":
                return self.assertion(f)
        raise unsupported(f"a statement of the kind {kind}")


def _literal(kind: str, value: Any) -> str:
    if kind == "String":
        return quote_string(value)
    if value is None:  # JSON has no infinity
        raise unsupported("a number that is not finite")
    return str(value).lower()
