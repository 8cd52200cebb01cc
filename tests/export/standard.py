"""Checks a Modelica text with pymoca's grammar, which shares no code with our reader and writer."""

from antlr4 import CommonTokenStream, InputStream, PredictionMode
from antlr4.error.ErrorListener import ErrorListener
from pymoca.generated.ModelicaLexer import ModelicaLexer
from pymoca.generated.ModelicaParser import ModelicaParser as Grammar

# The Modelica Language Specification 3.6: chapters 3, 4.9, 8.3, 10.3, 12.9.7 and 16.
BUILT_IN = set(
    """Real Integer Boolean String Clock StateSelect AssertionLevel ExternalObject time abs sign sqrt div mod rem ceil
    floor integer sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 delay homotopy semiLinear pure
    spatialDistribution terminal noEvent smooth sample pre edge change reinit assert terminate ndims size scalar vector
    matrix identity diagonal zeros ones fill linspace min max sum product transpose outerProduct symmetric cross skew
    cat array promote previous hold subSample superSample shiftSample backSample noClock interval firstTick""".split()  # noqa: SIM905
)


class _Errors(ErrorListener):
    def __init__(self):
        self.found = []

    def syntaxError(self, recognizer, symbol, line, column, message, error):
        self.found.append(f"{line}:{column}: {message[:200]}")


def parsed(text):
    """The parse tree, and the syntax errors. The fast prediction mode can fail on valid text, so it comes first."""
    for mode in (PredictionMode.SLL, PredictionMode.LL):
        errors, lexer = _Errors(), ModelicaLexer(InputStream(text))
        parser = Grammar(CommonTokenStream(lexer))
        parser._interp.predictionMode = mode
        for recognizer in (lexer, parser):
            recognizer.removeErrorListeners()
            recognizer.addErrorListener(errors)
        tree = parser.stored_definition()
        if parser.getCurrentToken().type != Grammar.EOF:
            errors.found.append("text is left after the last class")
        if not errors.found:
            break
    return tree, errors.found


def faults(text):
    tree, errors = parsed(text)
    return errors or naming_faults(tree)


def naming_faults(tree):
    """Names that are used but not declared, and declarations that the standard or our own rules forbid."""
    found = [] if len(tree.stored_definition_class()) == 1 else ["there is not one top-level class"]
    classes = {_name(node): node for node in _nodes(tree, Grammar.Class_definitionContext)}
    found += [f"the class name {name} is quoted" for name in classes if name.startswith("'")]
    members = {name: _declared(node) for name, node in classes.items()}
    pending = [(tree, {})]
    while pending:
        node, scope = pending.pop()
        if isinstance(node, Grammar.Class_definitionContext):
            found += _declaration_faults(node)
            scope = scope | _declared(node)
        elif loops := [child for child in _children(node) if isinstance(child, Grammar.For_indicesContext)]:
            scope = scope | {index.IDENT().getText(): "Integer" for loop in loops for index in loop.for_index()}
        elif isinstance(node, Grammar.Component_referenceContext | Grammar.NameContext | Grammar.Type_specifierContext):
            is_key = isinstance(node.parentCtx, Grammar.Element_modificationContext)
            if not is_key and not _resolves(_parts(node), scope, members):
                found.append(f"{node.getText()[:80]} is not declared")
        pending += [(child, scope) for child in _children(node)]
    return found


def _children(node):
    return [child for child in node.children or () if hasattr(child, "children")]


def _nodes(root, kind, *, nested=True):
    """The nodes of that kind; without ``nested``, none from inside another class."""
    pending = _children(root)
    for node in pending:
        if isinstance(node, kind):
            yield node
        is_leaf = isinstance(node, Grammar.ExpressionContext | Grammar.ModificationContext)
        if not is_leaf and (nested or not isinstance(node, Grammar.Class_definitionContext)):
            pending += _children(node)


def _name(definition):
    return definition.class_specifier().getChild(0).getText()


def _entries(definition):
    """Each name that a class declares, with its type."""
    for clause in _nodes(definition, Grammar.Component_clauseContext, nested=False):
        for declaration in _nodes(clause, Grammar.DeclarationContext):
            yield declaration.IDENT().getText(), clause.type_specifier().getText()
    for literal in _nodes(definition, Grammar.Enumeration_literalContext, nested=False):
        yield literal.IDENT().getText(), ""
    for inner in _nodes(definition, Grammar.Class_definitionContext, nested=False):
        yield _name(inner), _name(inner)


def _declared(definition):
    return dict(_entries(definition))


def _declaration_faults(definition):
    if len(_declared(definition)) < len(list(_entries(definition))):
        yield f"{_name(definition)} declares a name twice"
    if definition.class_prefixes().getText().endswith("function"):
        public = definition.class_specifier().composition().edef
        for clause in _nodes(public, Grammar.Component_clauseContext):
            if not clause.type_prefix().getText().endswith(("input", "output")):
                yield f"a local variable of {_name(definition)} is public"


def _parts(node):
    return [child.getChild(0).getText() for child in _children(node)] or [part.getText() for part in node.IDENT()]


def _resolves(parts, scope, members):
    if parts[0] not in scope:
        return parts[0] in BUILT_IN
    for part in parts:
        if part not in scope:
            return False
        scope = members.get(scope[part], {})
    return True
