"""What is to change in each component, collected before any class is written."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from bgcm_adapters.compiling.sources import Sources
from bgcm_adapters.deriving.class_texts import Additions, Copy
from bgcm_adapters.deriving.modifier_trees import Tree
from bgcm_adapters.deriving.visibility import GlobalNames
from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.from_sources import instantiated
from bgcm_adapters.instantiation.instances import Change, Instance, Scope
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.writing.accessors import Accessors
from bgcm_adapters.modelica.writing.names import Names, plain
from bgcm_adapters.placing.matching import Matcher
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model.naming import nested_by_subscripts, parent
from bgcm_modelica.model.naming import without_subscripts as bare
from bgcm_modelica.plugins import Revision

_FINAL = re.compile(r"\bfinal\s+")


def array_text(elements: dict[str, str]) -> str:
    return nested_by_subscripts(elements, lambda items: f"{{{', '.join(items)}}}")


def outward(instance: Instance) -> Iterator[Instance]:
    """It, and the components around it, without the model."""
    while instance.owner:
        yield instance
        instance = instance.owner


@dataclass(frozen=True)
class Setting:
    """A modifier that has not found its place yet."""

    names: tuple[str, ...]
    """From the component that holds it now down to what it modifies."""
    write: Callable[[Tree, Instance, Additions], None]
    """Fills in its node of the tree, for a class of that instance."""
    overrides: Change | None = None
    redeclares: bool = False
    stays: bool = False
    """Whether it must not move further out."""
    homes: frozenset[str] = frozenset()
    """The bare paths of the components that it must not leave, since it reads what they protect."""


@dataclass(eq=False)
class Part:
    """A component that changes, or an array of them, whose elements must share one class."""

    instance: Instance
    copies: dict[s.Class, Copy] = field(default_factory=dict)
    additions: Additions = field(default_factory=Additions)
    """Those that any of its classes may take."""
    imports: list[str] = field(default_factory=list)
    """For its heir."""
    settings: list[Setting] = field(default_factory=list)
    marks: list[str] = field(default_factory=list)
    is_finished: bool = False


class Plan:
    def __init__(self, sources: Sources, revision: Revision, name: str) -> None:
        self.sources, self.revision = sources, revision
        self.before, self.after = revision.before, revision.after
        self.model = instantiated(sources)
        self.matcher = Matcher(self.before, self.model)
        self.tree = self.matcher.components.names
        self.libraries = {name for unit in sources.units for name in (*unit.names, *unit.within[:1])}
        self.name = plain(f"{name}_export" if plain(name) in self.libraries else name)
        self.names, self.accessors = Names(self.after, self.name), Accessors(self.after)
        self.global_names = GlobalNames(self.fresh)
        self.classes: list[str] = []
        """The new ones, apart from the model and from those inside others."""
        self.verbatim: set[str] = set()
        """The copies, whose indentation stays so that they can be compared with their originals."""
        self.parts: dict[str, Part] = {}
        self.top = self.part(self.model)
        self.shared: set[str] = set()
        """What the model newly declares, and a component reads as ``outer``."""
        self.wanted_in: dict[str, Additions] = {}
        """Those that a base class of the model reads, and must so declare."""
        self.aliases: dict[tuple[str, str], str] = {}
        """The names of helper variables, by where they are declared and what they stand for."""
        self.explained: set[str] = set()
        """The equations whose comments stand where they were."""
        self._taken = self.libraries | {last for node in self.tree.children for last in bare(node).split(".")[-1:]}

    def fresh(self, stem: str) -> str:
        """A name that nothing in the model has, at any depth."""
        return self.names.fresh(plain(stem, self._taken))

    def declared(self, node: str) -> Instance:
        """That component or variable; for a signal on a bus, which has no declaration, the bus."""
        found = next(filter(None, map(self.matcher.components.instance, self.tree.lineage(node))), None)
        if found is None or (found.path != node and "expandable" not in found.definition.prefixes):
            raise Unknown(node)
        return found

    def part(self, instance: Instance) -> Part:
        if instance.path is None:
            raise AnalysisError(f"the change would be to {instance.definition.name}, which is no component's own class")
        part = self.parts.setdefault(bare(instance.path), Part(instance))
        if part.is_finished:
            raise AnalysisError(f"a new value reads what is protected in {instance.path}")
        return part

    def copy(self, scope: Scope) -> Copy:
        copies = self.part(scope.instance).copies
        if scope.definition not in copies:
            copies[scope.definition] = Copy(scope)
        return copies[scope.definition]

    def drop_final(self, changes: Iterable[Change]) -> None:
        """What is ``final`` can be changed only in a copy."""
        for change in changes:
            word = change.modification.final and _FINAL.search(change.document.code, *change.modification.span)
            if word:
                self.copy(change.scope).remove(word.span())

    def reasons(self, name: str) -> list[str]:
        """The interventions that replace an equation."""
        self.explained.add(name)
        return [line.partition(" replaces")[0] for line in self.revision.comments.get(name, ())]

    def only_in(self, instance: Instance, host: Additions) -> str:
        """A condition that holds in this element of any arrays of components, and in no other."""
        flags = []
        for element in (each for each in outward(instance) if each.subscripted):
            assert element.owner is not None
            assert element.component is not None
            path, key = element.path or "", (f"flag {id(host)}", element.path or "")
            if key not in self.aliases:
                flag = self.aliases[key] = self.fresh(f"is_{path.removeprefix(parent(path))}")
                line = f"parameter Boolean {flag} = false annotation(Evaluate = true);"
                if element is instance:
                    host.declarations[flag] = [line]
                else:
                    self.part(element).additions.declarations[flag] = [f"inner {line}"]
                    host.declarations[flag] = [f"outer parameter Boolean {flag};"]
                siblings = self.tree.elements[self.tree.lineage(path)[1]].values()
                value = array_text({n.removeprefix(parent(n)): str(n == path).lower() for n in siblings})
                setting = Setting((element.component.name, flag), _valued(value), stays=True)
                self.part(element.owner).settings.append(setting)
            flags.append(self.aliases[key])
        return " and ".join(reversed(flags))


def _valued(value: str) -> Callable[[Tree, Instance, Additions], None]:
    return lambda tree, *_: setattr(tree, "value", value)
