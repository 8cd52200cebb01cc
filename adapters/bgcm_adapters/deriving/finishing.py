"""Gives each changed component its new class, from the inside out, and puts the file together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from textwrap import indent

from bgcm_adapters.deriving import marks
from bgcm_adapters.deriving.class_texts import Additions, Heading, heir
from bgcm_adapters.deriving.modifier_trees import Tree, merged
from bgcm_adapters.deriving.plan import Part, Plan, Setting, outward
from bgcm_adapters.deriving.spelling import is_protected
from bgcm_adapters.deriving.visibility import is_local, spelled
from bgcm_adapters.instantiation.instances import Change, Declaration, Instance, Scope
from bgcm_adapters.modelica.membership import enclosing_package
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.writing.definitions import definition_blocks
from bgcm_adapters.modelica.writing.names import comment_lines, plain, string
from bgcm_adapters.modelica.writing.standard_printer import StandardPrinter
from bgcm_modelica.model.naming import without_subscripts as bare

_COME_WITH_MODELICA = ("Complex", "ModelicaServices")
"""Each tool has its own, so a file that asks for one version of them is less portable."""


def finished_text(plan: Plan) -> tuple[str, str]:
    """The file, and the full name of the model in it."""
    while pending := [path for path, part in plan.parts.items() if path and not part.is_finished]:
        _Finisher(plan, plan.parts[max(pending, key=lambda path: path.count("."))]).component()
    return _Finisher(plan, plan.top).model()


def _uses(plan: Plan) -> list[str]:
    """Only a top-level class may have the annotation."""
    if plan.revision.destination and enclosing_package(plan.revision.destination):
        return []
    versions = {unit.names[0]: unit.version for unit in plan.sources.units if unit.version and unit.names}
    along = _COME_WITH_MODELICA if "Modelica" in versions else ()
    entries = [f"{name}(version = {string(version)})" for name, version in versions.items() if name not in along]
    return [f"uses({', '.join(entries)})"] if entries else []


class _Finisher:
    def __init__(self, plan: Plan, part: Part) -> None:
        self._plan, self._part, self._instance = plan, part, part.instance
        self._shorts = list(takewhile(lambda scope: scope.definition.is_short, part.instance.scopes))
        self._scope = part.instance.scopes[len(self._shorts)]
        """The first of its classes that is written out."""
        self._suffix = bare(part.instance.path or "").rpartition(".")[2] or "do"
        self._names: dict[s.Class, str] = {}

    def component(self) -> None:
        plan, part, instance, scope = self._plan, self._part, self._instance, self._scope
        assert instance.owner is not None
        arguments = self._place_settings()
        holder = plan.part(instance.owner)
        holder.marks += marks.frame_around(instance, plan.matcher.references)
        if arguments or part.additions or part.copies:
            name = plan.fresh(f"{scope.definition.name}_{self._suffix}")
            self._keep(scope, self._class(arguments, Heading(name, marks=part.marks)))
            self._put_in(name)
        part.is_finished = True

    def model(self) -> tuple[str, str]:
        plan, part = self._plan, self._part
        if self._shorts:  # an heir takes its modifiers along
            self._scope = self._shorts[0]
        arguments = self._place_settings()
        self._share_new_variables()
        is_alone = not (plan.classes or plan.global_names.classes or plan.names.used) and (
            not part.copies or (not arguments and [*part.copies] == [self._scope.definition] and not self._shorts)
        )
        old = self._scope.definition
        own = plan.name if is_alone else plain(old.name + "_do" * (old.name in plan.libraries), {plan.name})
        uses = _uses(plan)
        heading = Heading(own, plan.after.description, marks=part.marks, annotations=uses * is_alone)
        text = self._class(arguments, heading)
        comments = plan.revision.comments
        head = [
            *comments.get("", ()),
            *(x for n, lines in comments.items() if n and n not in plan.explained for x in lines),
        ]
        if not is_alone:
            written_out = map("\n".join, definition_blocks(StandardPrinter(plan.after, plan.names, plan.accessors)))
            blocks = text, *reversed(plan.classes), *plan.global_names.classes, *written_out
            classes = "\n\n".join(block if block in plan.verbatim else indent(block, "  ") for block in blocks)
            closing = [f"  annotation({entry});" for entry in uses]
            text = "\n".join([f"package {plan.name}", classes, *closing, f"end {plan.name};"])
        return "\n".join([*comment_lines(head), text, ""]), own if is_alone else f"{plan.name}.{own}"

    def _share_new_variables(self) -> None:
        """Those that components read become ``inner``, and those that a base class reads move there."""
        plan, host = self._plan, self._part.additions
        for name in plan.shared:
            line = host.declarations[name][0]
            final = "final " * line.startswith("final ")
            host.declarations[name] = [f"{final}inner {line.removeprefix(final)}"]
        for name, base in plan.wanted_in.items():
            base.declarations = {name: host.declarations.pop(name), **base.declarations}

    def _place_settings(self) -> list[str]:
        """Each modifier goes into a declaration that is copied anyway, or else as far out as it may.

        Gives those that need an heir of this component's class.
        """
        plan, part, instance = self._plan, self._part, self._instance
        kept, members = Tree(), dict[str, list[Setting]]()
        for setting in part.settings:
            stays = setting.stays or bare(instance.path or "") in setting.homes
            members.setdefault(setting.names[0], []).append(replace(setting, stays=stays))
        for name, settings in members.items():
            member = instance.declared(name)
            rest = self._not_merged(member.declarations[0], settings)
            if rest:
                plan.drop_final(member.changes)
                for declared in filter(_is_final, member.declarations):
                    assert isinstance(declared.element, s.Component)
                    plan.copy(declared.scope).drop_prefix(declared.element, "final")
            # A modifier may be for what only the redeclared class has.
            is_held = is_protected(member) or (any(x.redeclares for x in rest) and any(x.stays for x in rest))
            for setting in rest:
                if instance.owner and instance.component and not setting.stays and not is_held:
                    moved = replace(setting, names=(instance.component.name, *setting.names))
                    plan.part(instance.owner).settings.append(moved)
                else:
                    setting.write(kept.at(setting.names), instance, part.additions)
        return kept.arguments()

    def _not_merged(self, declared: Declaration, settings: list[Setting]) -> list[Setting]:
        is_here = bare(declared.scope.instance.path or "") == bare(self._instance.path or "")
        is_copied = declared.scope.definition in self._part.copies or _is_final(declared)
        if not (is_here and is_copied and isinstance(declared.element, s.Component)):
            return settings
        copy, tree = self._plan.copy(declared.scope), Tree()
        # A modifier in the class of an array's elements would be for all of them.
        is_shared = "[" in (self._instance.path or "") and not declared.element.protected
        fitting = [x for x in settings if (x.stays or not is_shared) and not self._is_outside(x.overrides, declared)]
        for setting in fitting:
            setting.write(tree.at(setting.names[1:]), self._instance, copy.additions)
        if tree.redeclared or (edits := merged(tree, declared.element, copy.code)) is None:
            return settings
        copy.edit(edits)
        return [setting for setting in settings if setting not in fitting]

    def _is_outside(self, change: Change | None, declared: Declaration) -> bool:
        """Whether a modifier would win over one in that declaration."""
        path = change.scope.instance.path if change else None
        if change is None or path is None or len(bare(path)) > len(bare(self._instance.path or "")):
            return False
        start, end = declared.element.span
        return not (change.document is declared.document and start <= change.modification.span[0] < end)

    def _class(self, arguments: Sequence[str], heading: Heading) -> str:
        """The outermost new class: the copy if that is enough, or else an heir of the copy or of the old class."""
        plan, part, scope = self._plan, self._part, self._scope
        if scope.definition.prefixes & {"replaceable", "redeclare"}:  # such a class can have no heir
            plan.copy(scope)
        if self._is_copied(scope) and not arguments and not scope.definition.is_short:
            own = plan.copy(scope).additions
            own.declarations = part.additions.declarations | own.declarations
            own.equations += part.additions.equations
            own.initial_equations += part.additions.initial_equations
            return self._copied(scope, heading)
        base = self._base(scope)
        text, own_annotation = scope.document.text, scope.definition.annotation
        inherited = [text[slice(*m.span)] for m in own_annotation if m.name == "experiment" or m.name.endswith("Flags")]
        heading = replace(heading, imports=part.imports, annotations=[*inherited, *heading.annotations])
        return heir(scope.definition, base, arguments, part.additions, heading)

    def _is_copied(self, scope: Scope) -> bool:
        return scope.definition in self._part.copies or any(map(self._is_copied, scope.bases))

    def _base(self, scope: Scope, *, must_copy: bool = False) -> str:
        """The name of a class to extend: that of its copy, if it needs one."""
        plan, old = self._plan, scope.definition
        if not must_copy and not self._is_copied(scope):
            return spelled(old.name) if is_local(scope) else plan.global_names.of_class(scope)
        if old not in self._names:
            name = self._names[old] = plan.fresh(f"{old.name}_{self._suffix}")
            if old.is_short:
                self._keep(scope, self._written_out(scope, self._base(scope.bases[0], must_copy=must_copy), name))
            else:
                self._keep(scope, self._copied(scope, Heading(name)))
        return self._names[old]

    def _copied(self, scope: Scope, heading: Heading) -> str:
        copy, old, inherited = self._plan.copy(scope), scope.definition, ""
        for clause, base in zip(old.extends, scope.bases, strict=True):
            if clause.name_span == s.NOWHERE:  # ``model extends Name``: no other name leads to what it extends
                inherited = self._base(base, must_copy=True)
            elif self._is_copied(base):
                copy.edit([(clause.name_span, self._base(base))])
        lines = [] if is_local(scope) else self._plan.global_names.imports(copy.remaining_text(), scope)
        self._plan.verbatim.add(text := copy.result(replace(heading, imports=lines), inherited))
        return text

    def _written_out(self, scope: Scope, base: str, name: str) -> str:
        """For ``model A = B(...)``."""
        assert scope.enclosing is not None
        arguments = [scope.document.text[slice(*m.span)] for m in scope.definition.extends[0].modifiers]
        names = self._plan.global_names
        imports = [] if is_local(scope) else names.imports(", ".join(arguments), scope.enclosing, is_copy=False)
        return heir(scope.definition, base, arguments, Additions(), Heading(name, imports=imports))

    def _keep(self, scope: Scope, text: str) -> None:
        """A new class stands beside the old one if that is local, since it may read what is around it."""
        if scope.enclosing and is_local(scope):
            margin = len(text) - len(text.lstrip(" "))
            lines = [line.removeprefix(" " * margin) for line in text.split("\n")]
            self._plan.copy(scope.enclosing).insert_before(scope.definition.span[0], lines)
        else:
            self._plan.classes.append(text)

    def _put_in(self, name: str) -> None:
        """Makes the component one of that class, and keeps the modifiers of any short classes on the way."""
        plan, instance = self._plan, self._instance
        for scope in reversed(self._shorts):
            clause = scope.definition.extends[0]
            from_outside = scope is self._shorts[0] and any(c.modification.arguments for c in instance.class_changes)
            if scope.enclosing and is_local(scope) and (clause.modifiers or from_outside):
                plan.copy(scope.enclosing).edit([(clause.name_span, name)])
                return
            if clause.modifiers:
                base, name = name, plan.fresh(f"{scope.definition.name}_{self._suffix}")
                self._keep(scope, self._written_out(scope, base, name))
        declared = instance.declarations[0]
        assert isinstance(declared.element, s.Component)
        if not (plan.revision.may_redeclare and self._redeclare(declared, declared.element, name)):
            plan.copy(declared.scope).retype(declared.element, name)

    def _redeclare(self, declared: Declaration, component: s.Component, name: str) -> bool:
        plan, instance = self._plan, self._instance
        assert instance.owner is not None
        holder = plan.part(instance.owner)
        if "replaceable" not in component.prefixes or _is_closed(instance) or instance.subscripted:
            return False
        if declared.change or declared.scope.definition in holder.copies or is_local(self._scope):
            return False
        kept = ""
        if component.modifiers and (component.constraint is not None or len(instance.declarations) > 1):
            if any(setting.names[0] == component.name for setting in holder.settings):
                return False
            kept = declared.document.text[component.modifiers[0].span[0] : component.modifiers[-1].span[1]]
            holder.imports += plan.global_names.imports(kept, declared.scope, is_copy=False)

        def write(tree: Tree, *_: Instance | Additions) -> None:
            tree.redeclared, tree.kept = f"redeclare {name}", kept

        is_closed = any(each.subscripted or _is_closed(each) for each in outward(instance.owner))
        holder.settings.append(Setting((component.name,), write, redeclares=True, stays=bool(kept) or is_closed))
        return True


def _is_final(declared: Declaration) -> bool:
    return "final" in declared.element.prefixes or bool(declared.change and declared.change.modification.final)


def _is_closed(instance: Instance) -> bool:
    """Whether nothing further out may modify it."""
    return any(map(_is_final, instance.declarations)) or any(change.modification.final for change in instance.changes)
