"""Unique solvability, which the Markov property assumes and a perfect matching does not give."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from bgcm_modelica.model.views import View
from bgcm_modelica.solving.rank import SingularCluster, singular_clusters

__all__ = ["SingularCluster", "Solvability", "judge", "singular_clusters"]


@dataclass(frozen=True, slots=True)
class Solvability:
    status: Literal["unique", "locally-unique", "singular", "unknown"]
    reason: str


def judge(view: View) -> Solvability:
    if singular := singular_clusters(view):
        return Solvability("singular", singular[0].reason)
    return Solvability("unknown", "No cluster is singular.")
