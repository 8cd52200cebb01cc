"""What an adapter implements, and how the library finds adapters.

An adapter is an object registered in the entry-point group ``bgcm_modelica.adapters``. It subclasses one or
more of ``Reader``, ``FrontEnd`` and ``Language``. Every command loads all adapters, so an adapter's module
must import its heavy dependencies late.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import TypeVar

from bgcm_modelica.errors import AnalysisError, InputError
from bgcm_modelica.model.executable import Run
from bgcm_modelica.model.expressions import Expr
from bgcm_modelica.model.flat import Equation, FlatModel

GROUP = "bgcm_modelica.adapters"
TOLERANCE = 1e-8
"""Of a simulation whose model states none."""
_MAX_INTERVALS = 1_000_000
_DEFAULT_INTERVALS = 500


@dataclass(frozen=True)
class Request:
    """What the user asked to load."""

    source: str
    """As given: a path, or the name of a library class."""
    path: Path | None
    """The file or folder; None for a library class."""
    model: str | None = None
    libraries: tuple[Path, ...] = ()
    settings: Mapping[str, str] = field(default_factory=dict)
    """``--set``: names and their values as Modelica text. Whoever evaluates a parameter must honour these,
    and give the variable that binding. The loader applies the rest afterwards, and checks the names."""
    encoding: str | None = None
    """Of the sources that are not Unicode. ``files.read_text`` honours it while the model is loaded."""


@dataclass(frozen=True)
class RunSettings:
    """What a simulation takes from the model that its text was made of."""

    interval: float | None = None
    """Between the times of the result."""
    tolerance: float | None = None
    request: Request | None = None
    """Leads to the libraries whose external code and data the text names."""


def output_interval(experiment: Mapping[str, float], duration: float) -> float:
    """The experiment's Interval, where the run is longer than that, and as far as the result stays of a sane size."""
    interval = experiment.get("Interval", 0.0)
    return max(interval, duration / _MAX_INTERVALS) if 0 < interval <= duration else duration / _DEFAULT_INTERVALS


class NeedsFrontEnd(InputError):
    """Raised by a reader for Modelica that must be flattened first. The message says why."""

    def __init__(self, message: str, *, model: str, file: str = "", line: int = 0) -> None:
        super().__init__(message, file=file, line=line)
        self.model = model
        """The full name of the class to flatten."""


class Reader(ABC):
    """Reads a format that needs no compiler."""

    priority = 0
    """Readers are asked from the highest down. The Modelica reader has -100, and takes all other text."""

    @abstractmethod
    def read(self, request: Request) -> FlatModel | None:
        """The model at ``request.path``, or None if the content is not this reader's format."""


@dataclass(frozen=True)
class Revision:
    """A flat model as it was read, and what is to become of it. Equations correspond by their names."""

    before: FlatModel
    after: FlatModel
    given: Collection[str] = ()
    """Parameters whose values in ``before`` are settings, and not those of the sources."""
    comments: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """As for ``Language.write``."""
    may_redeclare: bool = True
    """Otherwise a replaceable component gets its new class as any other does, in a copy of its declaration."""
    destination: Path | None = None
    """The file that the text is for, on which it therefore must not build."""


@dataclass(frozen=True)
class Derived:
    """A Modelica text that builds on other files, and the full name of the model in it."""

    text: str
    model: str
    libraries: tuple[Path, ...]
    """The files and package folders that it needs, apart from installed libraries."""


class FrontEnd(ABC):
    """A Modelica compiler."""

    name: str
    """The value of ``--frontend`` that selects it."""
    priority = 0
    """``auto`` takes the available front end that has the highest."""

    @abstractmethod
    def available(self) -> bool:
        """Whether the compiler is installed."""

    @abstractmethod
    def flatten(self, request: Request) -> FlatModel:
        """Flatten the class ``request.model``. Raises ``InputError`` if the compiler is not installed."""

    @abstractmethod
    def simulate(
        self, text: str, model: str, start_time: float, stop_time: float, settings: RunSettings | None = None
    ) -> Run:
        """Simulate the class ``model`` of a self-contained Modelica text."""

    def derive(self, request: Request, revision: Revision, name: str) -> Derived:
        """Write a change of the class ``request.model`` on top of its sources, in a class named after ``name``."""
        raise AnalysisError(f"the front end {self.name} does not lead back to the sources")


@dataclass(frozen=True)
class Written:
    """A self-contained Modelica text, and the full name of the model in it."""

    text: str
    model: str


class Language(ABC):
    """Reads the Modelica that users type into options, and writes models."""

    @abstractmethod
    def parse_expression(self, text: str, model: FlatModel) -> Expr:
        """A scalar expression over the model's names. Any other plain name becomes a ``Ref`` as it is."""

    @abstractmethod
    def parse_equation(self, text: str, model: FlatModel) -> Equation:
        """One scalar equation, with names as in ``parse_expression``."""

    @abstractmethod
    def check_types(self, equation: Equation, model: FlatModel) -> None:
        """Refuse an equation over the model's variables that mixes numbers, Booleans, strings or enumerations."""

    @abstractmethod
    def write(
        self,
        model: FlatModel,
        name: str,
        *,
        original: FlatModel | None = None,
        comments: Mapping[str, Sequence[str]] | None = None,
    ) -> Written:
        """Standard Modelica with one top-level class, whose name is made from ``name``.

        ``comments`` go above the equations that they are keyed by; the key "" is for the head of the file.
        Where ``original`` is a typed single class that ``model`` was derived from, only the lines that
        differ are changed.
        """

    def enclosing_package(self, path: Path) -> str:
        """The full name of the package whose folder holds this file, or empty. Refuses a name that would break it."""
        return ""


Role = TypeVar("Role")


def adapters(role: type[Role]) -> list[Role]:
    """The installed adapters that play a role, highest priority first."""
    found = [adapter for adapter in _installed() if isinstance(adapter, role)]
    return sorted(found, key=lambda adapter: -getattr(adapter, "priority", 0))


def language() -> Language:
    found = adapters(Language)  # type: ignore[type-abstract]
    if not found:
        raise InputError("the Modelica adapter is not registered", remedy="Install bgcm-modelica with pip.")
    return found[0]


def front_end(name: str) -> FrontEnd:
    """The front end of that name, or the best available one for ``auto``."""
    found = adapters(FrontEnd)  # type: ignore[type-abstract]
    for candidate in found:
        if candidate.name == name or (name == "auto" and candidate.available()):
            return candidate
    names = ", ".join(["auto", *(candidate.name for candidate in found)])
    raise InputError(f"there is no front end {name!r}", remedy=f"Choose one of: {names}.")


@cache
def _installed() -> tuple[object, ...]:
    return tuple(entry.load() for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name))
