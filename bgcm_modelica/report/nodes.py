"""What every format says of a view's nodes and edges."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bgcm_modelica.core.digraph import Indices, Mask, mask_of
from bgcm_modelica.errors import listing
from bgcm_modelica.model import reads as r
from bgcm_modelica.model.flat import Equation, FlatModel, Variable
from bgcm_modelica.model.places import Place, place_of
from bgcm_modelica.model.printing import equation_text
from bgcm_modelica.model.views import View
from bgcm_modelica.source_text import with_short_paths

EXOGENOUS, OVER, UNDER = 0, -1, -2
PART_NAMES = {EXOGENOUS: "exogenous", OVER: "over-determined", UNDER: "under-determined"}
EdgeKind = Literal["arrow", "double", "unoriented"]
_SUBSCRIPT = re.compile(r"\[[^\]]*\]")
_OPERATORS = re.compile(r"^(?:(?:der|pre|previous|delay)\()+(.*?)\)+$")


@dataclass(frozen=True, eq=False)
class Blocks:
    """Each node's block of the triangular form: its cluster's number, or one of ``PART_NAMES``.

    Clusters count from 1 in the order that ``order`` lists them, so the numbers do not depend on the matching.
    """

    of_equation: Indices
    of_variable: Indices

    def inside(self, view: View) -> Mask:
        """For each edge, whether both its ends are in one block."""
        inside: Mask = self.of_equation[view.graph.rows] == self.of_variable[view.graph.columns]
        return inside

    def edge_kinds(self, view: View) -> list[EdgeKind]:
        """An edge inside a singular part has no orientation."""
        return [
            "double" if double else "unoriented" if inside else "arrow"
            for double, inside in zip(view.ordering.double.tolist(), self.inside(view).tolist(), strict=True)
        ]


def blocks_of(view: View) -> Blocks:
    ordering = view.ordering
    number = np.append(np.argsort(ordering.sequence) + 1, EXOGENOUS)
    blocks = Blocks(number[ordering.cluster_of_equation], number[ordering.cluster_of_variable])
    for code, part in ((OVER, ordering.overdetermined), (UNDER, ordering.underdetermined)):
        blocks.of_equation[part.equations] = blocks.of_variable[part.variables] = code
    return blocks


def block_name(block: int) -> str:
    return PART_NAMES.get(block) or f"cluster {block}"


def array_path(name: str) -> str:
    """The name that all elements of an array share: ``der(load[1,2].v)`` gives ``load[…].v``."""
    return _SUBSCRIPT.sub("[…]", _OPERATORS.sub(r"\1", name) if name.endswith(")") else name)


def assumed_edges(view: View) -> Mask:
    assumed: Mask = (view.edges.ways & r.SURE) == 0
    return assumed


def declarations(view: View) -> list[Variable]:
    """One for each column. Derivatives, past values, bundles and ``time`` get a bare one."""
    declared = list(view.model.variables.values())
    return declared + [Variable(name) for name in view.variables[len(declared) :]]


def parameters(view: View) -> Mask:
    declared = [variable.is_parameter for variable in view.model.variables.values()]
    return mask_of(view.graph.n_variables, np.flatnonzero(declared))


def binding_rows(view: View) -> Mask:
    """The equations that only bind parameters."""
    mask = np.arange(view.graph.n_equations) >= len(view.model.equations)
    mask[view.incidence.bundle_rows] = False
    return mask


def written_as(model: FlatModel, equation: Equation, place: Place) -> str:
    """The text in the source, where that tells more than the flat equation does."""
    if model.origin.compiled or not place.source:
        return ""
    if place.branches:
        return "\n".join(f"line {branch.line}: {branch.source};" for branch in place.branches)
    is_same = "".join(place.source.partition('"')[0].replace("'", "").split()) == "".join(
        equation_text(equation).split()
    )
    return "" if is_same else with_short_paths(place.source)


@dataclass(frozen=True, slots=True)
class Annotation:
    name: str
    place: str
    text: str
    source: str
    block: str
    role: str
    """What it determines, as the rest of a sentence."""


def annotated_equations(view: View) -> list[Annotation]:
    """One for each equation, in the model's order."""
    ordering, graph, blocks = view.ordering, view.graph, blocks_of(view)
    starts, inside = graph.starts.tolist(), blocks.inside(view).tolist()
    names, sizes = view.variable_names(graph.columns), ordering.variables.sizes.tolist()
    found = []
    for f, block in enumerate(blocks.of_equation.tolist()):
        edges = range(starts[f], starts[f + 1])
        own, inputs = (listing([names[e] for e in edges if inside[e] is side]) for side in (True, False))
        if block in PART_NAMES:
            role = f"constrains {own or 'no unknown'}" + (f", given {inputs}" if inputs else "")
        else:
            size = sizes[ordering.cluster_of_equation[f]]
            role = f"determines {own}" + (f" from {inputs}" if inputs else "")
            role += f", as one of {size:,} equations solved together" if size > 1 else ""
        equation = view.incidence.equations[f]
        place = place_of(view.model, equation)
        texts = with_short_paths(equation_text(equation)), written_as(view.model, equation, place)
        found.append(Annotation(equation.name, str(place), *texts, block_name(block), role))
    return found
