"""Changes to declarations: values, attributes and variability."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from statistics import mode

from bgcm_adapters.deriving.class_texts import Additions, old_lines
from bgcm_adapters.deriving.modifier_trees import Tree
from bgcm_adapters.deriving.plan import Plan, Setting, array_text, outward
from bgcm_adapters.deriving.spelling import Speller, is_protected
from bgcm_adapters.instantiation.instances import Change, Instance
from bgcm_adapters.modelica.parsing import syntax as s
from bgcm_adapters.modelica.writing.statements import branching
from bgcm_adapters.modelica.writing.variable_lines import declaration
from bgcm_modelica.errors import AnalysisError
from bgcm_modelica.model import expressions as e
from bgcm_modelica.model.definitions import DEFAULT_SELECTION, Declaration
from bgcm_modelica.model.flat import Equation
from bgcm_modelica.model.naming import binding_name
from bgcm_modelica.model.naming import without_subscripts as bare
from bgcm_modelica.systems.initial.explicit import default_start


class VariableEdits:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._old, self._new = plan.before.variables, plan.after.variables
        self._new_equations = {q.name: q for q in (*plan.after.equations, *plan.after.initial_equations)}
        self._done: set[str] = set()
        self._modified: set[tuple[str, str]] = set()

    def make(self) -> set[str]:
        """Gives the names of the equations that are dealt with, since they are values in declarations."""
        given, host = self._plan.revision.given, self._plan.top.additions
        speller = Speller(self._plan, self._plan.model, host)
        for new in (variable for name, variable in self._new.items() if name not in self._old):
            host.declarations[speller.variable(new.name)] = [declaration(new, new.binding, speller)]
        for name, old in self._old.items():
            new = self._new[name]
            if old.variability != new.variability:
                self._drop_prefix(name, old.variability)
                self._done.add(binding_name(name))
            for key in sorted(old.attributes.keys() | new.attributes.keys()) if old is not new else ():
                is_needed = key != "fixed" or old.fixed != new.fixed or key in new.attributes
                if is_needed and self._attribute(name, key) != old.attributes.get(key):
                    self._modify(name, key, partial(self._attribute, key=key))
        was = {name: Equation(e.Ref(name), v.binding) for name, v in self._old.items() if v.binding is not None}
        changed = [n for n in self._old if self._may_have_changed(n, was.get(n)) or (n in was and _is_among(n, given))]
        for name in changed:
            self._done |= {binding_name(name), *(q.name for q in filter(None, [self._old_binding(name)]))}
            now = self._new_binding(name)
            if now is None or now.lhs != e.Ref(name) or isinstance(now.rhs, e.When):
                self._unbind(name)
        for name in changed:
            if (bare(name), "") not in self._modified:
                self._modify(name, "", self._value)
        return self._done

    @cached_property
    def _defining(self) -> dict[str, list[Equation]]:
        found: dict[str, list[Equation]] = {}
        for equation in (*self._plan.before.equations, *self._plan.before.initial_equations):
            if isinstance(equation.lhs, e.Ref):
                found.setdefault(equation.lhs.name, []).append(equation)
        return found

    def _old_binding(self, name: str) -> Equation | None:
        """The equation that its declaration gives. A compiler may print that of an array among the others."""
        for equation in self._defining.get(name, ()):
            if equation.kind == "binding":
                return equation
            if any(row.context.scope is None for row in self._plan.matcher.match(equation).rows):
                return equation
        return None

    def _new_binding(self, name: str) -> Equation | None:
        if (value := self._new[name].binding) is not None:
            return Equation(e.Ref(name), value)
        old = self._old_binding(name)
        return self._new_equations.get(old.name if old else binding_name(name))

    def _may_have_changed(self, name: str, value: Equation | None) -> bool:
        candidates = self._defining.get(name, ())
        if value is None and self._new[name].binding is None and all(self._is_kept(q) for q in candidates):
            return not candidates and binding_name(name) in self._new_equations
        old, new = value or self._old_binding(name), self._new_binding(name)
        return (old and (old.lhs, old.rhs)) != (new and (new.lhs, new.rhs))

    def _is_kept(self, old: Equation) -> bool:
        new = self._new_equations.get(old.name)
        return new is not None and (new.lhs, new.rhs) == (old.lhs, old.rhs)

    def _value(self, name: str) -> e.Expr:
        found = self._new_binding(name)
        return found.rhs if found else default_start(self._new[name], self._plan.after)

    def _attribute(self, name: str, key: str) -> e.Expr:
        variable = self._new[name]
        if key in variable.attributes:
            return variable.attributes[key]
        defaults: dict[str, e.Expr] = {
            "fixed": e.Boolean(variable.is_parameter and self._stays_a_parameter(name)),
            "stateSelect": DEFAULT_SELECTION,
        }
        return defaults.get(key) or default_start(variable, self._plan.after)

    def _stays_a_parameter(self, name: str) -> bool:
        return all(self._new[each].is_parameter for each in self._elements[bare(name)])

    @cached_property
    def _elements(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self._old:
            found.setdefault(bare(name), []).append(name)
        return found

    def _drop_prefix(self, name: str, word: str) -> None:
        for instance in outward(self._plan.model.at(name)):
            for declared in instance.declarations:
                if isinstance(own := declared.element, s.Component) and word in (own.variability, own.causality):
                    self._plan.copy(declared.scope).drop_prefix(own, word)

    def _modify(self, name: str, attribute: str, value_of: Callable[[str], e.Expr]) -> None:
        """Modelica cannot modify one element, so the others are given what they have."""
        plan, variable = self._plan, self._plan.model.at(name)
        if (bare(name), attribute) in self._modified:
            return
        self._modified.add((bare(name), attribute))
        given = [change for key, change in variable.modifiers() if key == attribute] if attribute else variable.values
        plan.drop_final(given if attribute else ())

        def text_in(instance: Instance, host: Additions) -> str:
            speller, inside = Speller(plan, instance, host), f"{instance.path}." * bool(instance.path)
            declared = Declaration(name, self._new[name].type)
            own = [each for each in self._elements[bare(name)] if each.startswith(inside)]
            return array_text({x[len(inside) :]: speller.text(speller.typed(value_of(x), declared)) for x in own})

        def write(tree: Tree, instance: Instance, host: Additions) -> None:
            alike = [node for node in plan.tree.children if bare(node) == bare(instance.path or "")]
            holders = [plan.model.at(node) for node in alike if node not in plan.tree.elements]
            texts = {holder: text_in(holder, host) for holder in holders}
            usual = mode(texts.values())
            cases = [
                f"if {plan.only_in(each, host)} then {text} else " for each, text in texts.items() if text != usual
            ]
            tree.value = "".join([*cases, usual])

        assert variable.owner is not None
        assert variable.component is not None
        names = (variable.component.name, *filter(None, [attribute]))
        winner = next(iter(given), None)
        reads = [read for each in self._elements[bare(name)] for read in e.referenced(value_of(each))]
        setting = Setting(names, write, winner, homes=self._homes(name, winner, reads))
        plan.part(variable.owner).settings.append(setting)

    def _homes(self, name: str, winner: Change | None, reads: Iterable[str]) -> frozenset[str]:
        """Those that protect what a modifier reads. Where it cannot stand inside one, that gets a public alias."""
        plan, homes = self._plan, set()
        written_in = winner.scope.instance.path if winner else None
        for read in filter(self._old.__contains__, reads):
            for part in filter(is_protected, outward(plan.declared(read))):
                home = bare(part.owner.path or "") if part.owner else ""
                if bare(name).startswith(f"{home}.") and (written_in is None or len(bare(written_in)) >= len(home)):
                    homes.add(home)
                else:
                    Speller(plan, plan.model, plan.top.additions).variable(read)
        return frozenset(homes)

    def _unbind(self, name: str) -> None:
        """The value leaves its declaration. What it gave to other elements or fields becomes equations."""
        plan, variable = self._plan, self._plan.model.at(name)
        if (bare(name), "") in self._modified:
            return
        for change in variable.values:
            start, end = change.modification.value_span
            start = change.document.code.rindex("=", 0, start + 1)
            plan.copy(change.scope).remove((len(change.document.code[:start].removesuffix(" ")), end))
        if not variable.values:
            self._modified.add((bare(name), ""))
            self._drop_prefix(name, "input")
            if now := self._new_binding(name):
                plan.top.additions.equations.append(Speller(plan, plan.model, plan.top.additions).equation(now))
            return
        winner = variable.values[0]
        whole = bare(name).rsplit(".", sum(isinstance(selector, str) for selector in winner.selectors))[0]
        copy = plan.copy(winner.scope)
        for each in (n for key, names in self._elements.items() if f"{key}.".startswith(f"{whole}.") for n in names):
            values = plan.model.at(each).values
            if not values or values[0].modification.value_span != winner.modification.value_span:
                continue
            if self._new[each].is_parameter and self._new[each].fixed and self._stays_a_parameter(each):
                raise AnalysisError(f"{name} gets its value together with the parameter {each}")
            self._modified.add((bare(each), ""))
            old, now, holder = self._old_binding(each), self._new_binding(each), values[0].scope.instance
            self._done |= {binding_name(each), old.name if old else ""}
            reasons = plan.reasons(old.name if old else binding_name(each))
            lines = old_lines(reasons, copy.source(winner.modification.span)) if reasons else []
            lines += [Speller(plan, holder, copy.additions).equation(now)] if now else []
            condition = plan.only_in(holder, copy.additions)
            is_initial = self._new[each].is_parameter and not self._new[each].fixed
            section = copy.additions.initial_equations if is_initial else copy.additions.equations
            section += branching("if", [(condition, lines)]) if condition else lines


def _is_among(name: str, given: Iterable[str]) -> bool:
    return any(name == each or name.startswith(f"{each}[") for each in given)
