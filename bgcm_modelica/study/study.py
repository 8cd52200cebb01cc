"""A flat model, its views, and the heading that every answer about it carries."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import cast, get_args

from bgcm_modelica.answer import Heading
from bgcm_modelica.assumptions import Caution
from bgcm_modelica.errors import AnalysisError, InputError, listing, unknown_name
from bgcm_modelica.memo import Memo
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.model.incidence import Incidence, incidence_of
from bgcm_modelica.model.instant import instant_view
from bgcm_modelica.model.singularity import explain_singularity, remedy_for_singularity
from bgcm_modelica.model.views import View, ViewKind, equilibrium_view, trajectory_view
from bgcm_modelica.plugins import Request
from bgcm_modelica.progress import announce
from bgcm_modelica.solving.verdicts.settling import settling_of
from bgcm_modelica.study.assumptions import assumptions_of
from bgcm_modelica.study.sources import sources_of
from bgcm_modelica.systems.initial.view import initial_view
from bgcm_modelica.systems.steady.view import steady_view


class Study(Memo):
    """Views are built when first asked for, and kept."""

    def __init__(
        self,
        model: FlatModel,
        *,
        request: Request | None = None,
        frontend: str = "auto",
        view: str = "auto",
        hold: Sequence[str] = (),
    ) -> None:
        if view not in ("auto", *get_args(ViewKind)):
            raise InputError(
                f"there is no view {view!r}", remedy="Choose auto, equilibrium, trajectory, instant, initial or steady."
            )
        if hold and view not in ("auto", "equilibrium"):
            raise InputError(f"--hold has no meaning in the {view} view", remedy="Use it with --view equilibrium.")
        self.model, self.request, self.frontend, self.requested_view = model, request, frontend, view
        self.held = tuple(dict.fromkeys(self._state(name) for name in hold))

    @cached_property
    def incidence(self) -> Incidence:
        announce("Ordering the equations")
        return incidence_of(self.model)

    @property
    def settings(self) -> Mapping[str, str]:
        return self.request.settings if self.request else {}

    @property
    def sources(self) -> Iterator[Path]:
        """What an output must never overwrite. They are looked for only as they are asked for."""
        return sources_of(self.model, self.request)

    def view(self, kind: ViewKind | None = None) -> View:
        """The view of that kind; by default the one that the user chose."""
        if kind is None and self.requested_view == "auto":
            return self.view("trajectory" if self._why_not_equilibrium() else "equilibrium")
        kind = kind or cast(ViewKind, self.requested_view)
        if kind in ("initial", "steady"):
            return (initial_view if kind == "initial" else steady_view)(self.incidence)
        if kind == "instant":
            return self.memo(kind, lambda: instant_view(self.incidence))
        return equilibrium_view(self.incidence, self.held) if kind == "equilibrium" else trajectory_view(self.incidence)

    def singularity(self) -> list[str]:
        """A warning if the model is singular over time, which a perfect matching can hide."""
        from bgcm_modelica.solving.singular.summary import singularity_warning

        return [Caution(warning)] if (warning := singularity_warning(self.incidence)) else []

    def refuse_view(self, command: str) -> None:
        """For a command that has a view of its own. It has always overruled the first three."""
        if self.requested_view in ("initial", "steady"):
            raise InputError(f"{command} does not work in the {self.requested_view} view", remedy="Leave out --view.")

    def require_matching(self, view: View, purpose: str) -> None:
        """Refuse, with the singular part and the remedies, where the view has no perfect matching."""
        if not view.ordering.perfect:
            raise AnalysisError(
                f"{purpose} needs a perfect matching, and the {view.kind} view has none. {explain_singularity(view)}",
                remedy=remedy_for_singularity(view),
            )

    def heading(self, view: View, *assumptions: str, reason: str = "", symbols: Iterable[str] = ()) -> Heading:
        """The fields that every answer starts with.

        ``reason`` says why a command took a view of its own. ``symbols`` are the new parameters of its
        interventions, which ``--set`` may name besides the model's variables.
        """
        known = {"time", *symbols}
        for name in self.settings:
            variable = self.model.variables.get(self.model.aliases.get(name, name))
            if variable is None and name not in known:
                raise unknown_name("variable", name, self.model.variables)
            if variable and variable.is_unknown and variable.name not in view.held:
                assumptions += (f"--set gives {name} only a start value; to hold it at a value, use --do.",)
        general = self.memo(("assumptions", view.kind), lambda: assumptions_of(self.view(view.kind)))
        return Heading(
            model=self.model.name,
            view=view.kind,
            view_reason=reason or self._view_reason(view),
            frontend=self.model.origin.frontend,
            assumptions=tuple(dict.fromkeys((*general, *assumptions))),
        )

    def doubt_about(self, view: View) -> str:
        """Why a run may not bear out what is claimed in one of the study's views, as a clause; or empty."""
        if not view.at_rest or not view.ordering.perfect:
            return ""
        settling = settling_of(view)
        return settling.why if settling.doubtful else ""

    def _why_not_equilibrium(self) -> str:
        """The default view's rule. Whoever holds a state has asked for the equilibrium."""
        settled = self.view("equilibrium")
        if settled.ordering.perfect:
            doubt = "" if self.held else self.doubt_about(settled)
            return doubt and f"a run may not come to rest: {doubt}"
        if settled.edges is self.incidence.edges:
            return ""
        held = f", even with {listing(self.held)} held" if self.held else ""
        return f"equations and unknowns do not pair up at equilibrium{held}; --view equilibrium shows why"

    def _view_reason(self, view: View) -> str:
        asked = "as asked" if self.requested_view != "auto" else f"with {listing(self.held)} held" if self.held else ""
        if not view.at_rest:
            return asked if self.requested_view != "auto" else self._why_not_equilibrium()
        if doubt := self.doubt_about(view):
            return f"{asked}, but a run may not come to rest: {doubt}"
        if asked or view.edges is self.incidence.edges:
            return asked or "the model has no derivatives"
        settling = settling_of(view)
        if settling.verdict == "unchecked":
            return f"if the model settles, which is not checked, since {settling.why}"
        return f"the model has a stable equilibrium{settling.why and ', reached '}{settling.why}"

    def _state(self, name: str) -> str:
        v = self.view("trajectory").column(name)
        if not self.incidence.states[v]:
            states = [self.incidence.variables[s] for s in self.incidence.states.nonzero()[0]]
            remedy = f"The states are {listing(states)}." if states else "The model has no states."
            raise InputError(f"{name} cannot be held, since no equation reads der({name})", remedy=remedy)
        return self.incidence.variables[v]
