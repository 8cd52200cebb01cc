"""What all results share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, TypedDict

from bgcm_modelica.records import plain, public_fields


class Heading(TypedDict):
    """The fields of ``Answer``, to pass on as keywords."""

    model: str
    view: str
    view_reason: str
    frontend: str
    assumptions: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Answer:
    """The base of every command's result."""

    model: str
    view: str
    """equilibrium, trajectory, instant, initial or steady."""
    view_reason: str
    frontend: str
    """Who flattened the model: openmodelica, embedded, or none where that was not needed."""
    assumptions: tuple[str, ...]

    schema: ClassVar[int] = 1
    _computed: ClassVar[tuple[str, ...]] = ()
    """The properties that are JSON keys too. They are worked out when first read, as they can be large."""

    @property
    def _claims(self) -> bool:
        """Whether it calls anything separated, unaffected or invariant."""
        return False

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON."""
        return {
            "schema": self.schema,
            **plain(self),
            **{key: plain(getattr(self, key)) for key in self._computed},
        }

    def _repr_html_(self) -> str:
        from bgcm_modelica.answer_table import answer_html

        # Of the fields that are worked out on demand, only the clusters are cheap enough.
        names = [name for name in public_fields(self) if name not in Heading.__annotations__]
        return answer_html(self, names + ["clusters"] * ("clusters" in self._computed))
