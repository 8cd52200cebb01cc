"""The values that only external functions can look into."""

from __future__ import annotations

from bgcm_modelica.numerics.run_time import Unevaluable


class ExternalObject(str):
    """It passes for a string, the other kind of value that is handed on but is no number. Each equals only itself."""

    __slots__ = ("content",)
    content: object

    @classmethod
    def of(cls, content: object) -> ExternalObject:
        made = cls("an external object")
        made.content = content
        return made

    def __eq__(self, other: object) -> bool:
        return self is other

    def __ne__(self, other: object) -> bool:
        return self is not other

    __hash__ = object.__hash__


class Unknown(str):
    """A string or object that could not be worked out. Its text is the reason, which matters only once it is read."""

    __slots__ = ()

    def __add__(self, other: str) -> Unknown:
        return self

    __radd__ = __add__

    def __eq__(self, other: object) -> bool:
        if self is not other:
            raise Unevaluable(str(self))
        return True

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = object.__hash__


class BadData(Unevaluable):
    """A table, or a file that the model reads, is at fault. The text names it and the cause."""

    remedy = "Correct the data, or the parameters that say where and what it is."
