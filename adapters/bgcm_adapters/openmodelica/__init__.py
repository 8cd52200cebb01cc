"""OpenModelica: the live compiler as a front end, and its XML dumps as a format."""

from __future__ import annotations

from bgcm_adapters.safe_xml import root_name
from bgcm_modelica.files import read_head
from bgcm_modelica.model.executable import Run
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.plugins import Derived, FrontEnd, Reader, Request, Revision, RunSettings


class OpenModelica(FrontEnd, Reader):
    name = "openmodelica"
    priority = 10

    def available(self) -> bool:
        from bgcm_adapters.openmodelica.session import find_omc

        return find_omc() is not None

    def flatten(self, request: Request) -> FlatModel:
        from bgcm_adapters.openmodelica.flattening import flatten

        return flatten(request)

    def simulate(
        self, text: str, model: str, start_time: float, stop_time: float, settings: RunSettings | None = None
    ) -> Run:
        from bgcm_adapters.openmodelica.simulation import simulate

        return simulate(text, model, start_time, stop_time, settings or RunSettings())

    def derive(self, request: Request, revision: Revision, name: str) -> Derived:
        from bgcm_adapters.compiling.libraries import find_sources
        from bgcm_adapters.deriving import derive
        from bgcm_adapters.openmodelica import session

        return derive(find_sources(request, session.bundled_libraries(session.require_omc())), revision, name)

    def read(self, request: Request) -> FlatModel | None:
        if request.path is None or root_name(read_head(request.path)) != "dae":
            return None
        from bgcm_adapters.openmodelica.dump import read_dump

        return read_dump(request.path, request.model)


adapter = OpenModelica()
