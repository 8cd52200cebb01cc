"""Two domains in one graph, with a domain indicator as the cause of all that differs between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bgcm_modelica.analysis.history import clocked_variables, dependence_with_history, positions
from bgcm_modelica.analysis.indeterminacy import Doubts
from bgcm_modelica.core.dependence import Dependence, Links
from bgcm_modelica.core.digraph import Nodes
from bgcm_modelica.model.incidence import incidence_of
from bgcm_modelica.model.joint import Joint, joint_model
from bgcm_modelica.model.views import View
from bgcm_modelica.study.domains import Domain, view_like


@dataclass(frozen=True, eq=False)
class Comparison:
    first: Domain
    second: Domain
    joint: Joint
    view: View
    """Of the joint model."""

    @property
    def indicator(self) -> int:
        return self.view.index[self.joint.indicator]

    def dependence(self, doubts: Doubts, everywhere: Nodes = ()) -> Dependence:
        view, domains = self.view, (self.first, self.second)
        comparable = [domain.after for domain in domains if not domain.pervasive]
        links = Links(view.graph.n_variables)
        # No equation of the joint model shows that a state, a past value or time is set, or that a clock changes.
        set_directly = [step.variable for domain in domains for step in domain.interventions if not step.replaces]
        links.pairs(
            [self.indicator],
            [v for name in set_directly if view.graph.exogenous[v := view.index[name or ""]]],
        )
        for side in comparable:
            if len(side.incidence.clocked) and any(_may_change_clocks(side, domain) for domain in domains):
                links.join("clock", [self.indicator], positions(side, view)[clocked_variables(side)])
        if any(domain.pervasive for domain in domains):
            everywhere = np.append(everywhere, self.indicator)
        return dependence_with_history(
            view,
            doubts,
            domains=comparable or [self.first.before],
            everywhere=everywhere,
            links=links,
        )


def _may_change_clocks(side: View, domain: Domain) -> bool:
    """A replaced equation may have held a clock, and a new one may tie two variables to the same clock."""
    for row in [side.equation_index.get(step.replaces or "") for step in domain.interventions]:
        if row is not None:
            unknowns = np.count_nonzero(~side.graph.exogenous[side.graph.variables_of(row)])
            if row in side.incidence.clocked or (side is domain.after and unknowns > 1):
                return True
    return False


def compare(first: Domain, second: Domain) -> Comparison:
    """Both domains must be feasible, and start from the same view."""
    original = first.before
    # A model that was flattened again may have other variables. Then the indicator reaches everything anyway.
    sides = [original if domain.pervasive else domain.after for domain in (first, second)]
    joint = joint_model(original.incidence, sides[0].incidence, sides[1].incidence)
    return Comparison(
        first, second, joint, view_like(incidence_of(joint.model, with_time="time" in original.index), original)
    )
