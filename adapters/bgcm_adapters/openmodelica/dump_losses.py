"""What an XML dump leaves out, and what must therefore be assumed of its model.

It does not mark the parameters that the compiler evaluated. And it prints only the first branch of a ``when``
equation: an ``elsewhen`` shows in the adjacency matrix, or as a condition that nothing uses.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace

from bgcm_adapters.openmodelica.dump_matrix import NAME, unseen_reads
from bgcm_adapters.safe_xml import Element
from bgcm_modelica.errors import listing
from bgcm_modelica.model.expressions import Opaque, Ref, When
from bgcm_modelica.model.flat import Coupling, FlatModel

_SIMPLIFIED = (
    "The original equations are no longer all there: OpenModelica removed the simple ones, and may have "
    "combined others, before it wrote this XML dump. Each removed variable is tied to the one that was kept, "
    "which may not be how it was connected."
)
_EVALUATED = (
    "The dump does not say which parameters OpenModelica evaluated. Those that are not Real or are never "
    "read are taken to be; others may be too."
)
_FIRST_BRANCH = "A dump omits elsewhen branches. This one shows no sign of any, so none is assumed."
_CONDITION = re.compile(r"\$whenCondition\d+")


def with_losses(model: FlatModel, root: Element) -> FlatModel:
    # The reader has marked the parameters that are never read.
    for variable in model.variables.values():
        if variable.is_parameter and variable.type not in ("Real", *model.definitions.external_classes):
            variable.evaluated |= variable.fixed
    assumptions = [_SIMPLIFIED, _EVALUATED]

    unseen = {target: [n for n in names if n in model.variables] for target, names in unseen_reads(root).items()}
    # A condition is mentioned where it is defined, and once more for each branch that it opens.
    mentions = _mentions(root)
    orphans = {name for name in model.variables if _CONDITION.fullmatch(name) and mentions[name] < 2}
    targets = list(unseen)
    if orphans - {name for names in unseen.values() for name in names}:
        targets += [e.lhs.name for e in model.equations if type(e.lhs) is Ref and type(e.rhs) is When]
        targets += [reinit.variable for reinit in model.reinits]
        targets += [v.get("name") for v in root.iterfind(".//variable[@variability='continuousState']")]
    targets = [name for name in dict.fromkeys(targets) if name in model.variables]
    if not targets:
        assumptions += [_FIRST_BRANCH] if root.find(".//whenEquation") is not None else []
        return replace(model, assumptions=(*model.assumptions, *assumptions))

    for equation in model.equations:
        if type(equation.lhs) is Ref and type(equation.rhs) is When and equation.lhs.name in unseen:
            lost = Opaque(tuple(map(Ref, unseen[equation.lhs.name])))
            equation.rhs = When((*equation.rhs.branches, (lost, lost)))
    assumptions.append(
        f"The dump omits the model's elsewhen branches, so anything may affect {listing(targets)} over time."
    )
    return replace(
        model,
        assumptions=(*model.assumptions, *assumptions),
        couplings=(Coupling((*model.variables, "time"), tuple(targets)),),
        origin=replace(model.origin, equations_known=False),
    )


def _mentions(root: Element) -> Counter[str]:
    """How often each name occurs in equations and bindings."""
    texts = root.xpath(
        "*[self::equations or self::simpleEquations or self::initialEquations]"
        "//*[not(ancestor-or-self::MathML)]/text()"
        " | equations/*/@string  | variables//bindExpression/@string"
    )
    return Counter(name for text in texts for name in NAME.findall(text))
