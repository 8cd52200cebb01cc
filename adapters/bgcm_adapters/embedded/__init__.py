"""The embedded front end: rumoca, which pip installs along with the library."""

from __future__ import annotations

from importlib.util import find_spec

from bgcm_modelica.model.executable import Run
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.plugins import Derived, FrontEnd, Request, Revision, RunSettings


class Embedded(FrontEnd):
    name = "embedded"

    def available(self) -> bool:
        return find_spec("rumoca") is not None

    def flatten(self, request: Request) -> FlatModel:
        from bgcm_adapters.embedded.flattening import flatten

        return flatten(request)

    def simulate(
        self, text: str, model: str, start_time: float, stop_time: float, settings: RunSettings | None = None
    ) -> Run:
        from bgcm_adapters.embedded.simulation import simulate

        return simulate(text, model, start_time, stop_time, settings or RunSettings())

    def derive(self, request: Request, revision: Revision, name: str) -> Derived:
        from bgcm_adapters.compiling.libraries import find_sources
        from bgcm_adapters.deriving import derive

        return derive(find_sources(request), revision, name)


adapter = Embedded()
