"""The isolability matrix and the ambiguity groups, cut to a size that can be read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bgcm_modelica.study.study import Study

if TYPE_CHECKING:
    from bgcm_modelica.diagnosis.diagnose import Diagnosed

MAX_SIDE = 30
MAX_GROUPS = 100


@dataclass(frozen=True)
class Row:
    """Of the matrix, whose columns are the same. Two faults can be told apart if their groups differ."""

    label: str
    group: int


@dataclass(frozen=True)
class Isolability:
    result: Diagnosed
    groups: tuple[tuple[str, ...], ...]
    """The first of the result's."""
    by_group: bool
    """Whether a row stands for a whole group, as there are too many faults for one each."""
    rows: tuple[Row, ...]


def isolability_of(study: Study, sensors: Sequence[str]) -> Isolability:
    from bgcm_modelica.diagnosis.diagnose import diagnose

    result = diagnose(study, sensors)
    by_group = len(result.detectable) > MAX_SIDE
    rows = tuple(
        Row(f"{fault} and {len(group) - 1:,} more" if by_group and len(group) > 1 else fault, number)
        for number, group in enumerate(result.groups[:MAX_SIDE])
        for fault in (group[:1] if by_group else group)
    )
    return Isolability(result, result.groups[:MAX_GROUPS], by_group, rows)
