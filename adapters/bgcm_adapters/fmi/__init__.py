"""FMUs of FMI 1.0, 2.0 and 3.0, read from their model description.

The data flows ``archive`` → ``description`` → ``quantities`` → ``dependencies`` and ``hidden_state`` →
``flattening``. Only ``binary`` runs an FMU's code, and only when asked to simulate or solve.
"""

from __future__ import annotations

from bgcm_adapters.fmi.archive import is_fmu
from bgcm_modelica.model.flat import FlatModel
from bgcm_modelica.plugins import Reader, Request


class FmuReader(Reader):
    """Reads an archive, an unpacked folder or a bare model description."""

    def read(self, request: Request) -> FlatModel | None:
        if request.path is None or not is_fmu(request.path):
            return None
        from bgcm_adapters.fmi.flattening import read_fmu

        return read_fmu(request.path, request.model, request.settings)


adapter = FmuReader()
