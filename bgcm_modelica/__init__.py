"""Causal analysis of Modelica models and FMUs with bipartite graphical causal models.

>>> model = load("Bathtub.mo")
>>> model.intervene("f3: XD = 0.5").unaffected
('XO', 'XP')

The public API is ``__all__``. Its names are imported when first used, so that the command starts fast.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bgcm_modelica.analysis.clusters import Cluster
    from bgcm_modelica.analysis.intervene import Intervened
    from bgcm_modelica.analysis.interventions import Feasibility
    from bgcm_modelica.analysis.invariance import Invariance
    from bgcm_modelica.analysis.order import Ordered
    from bgcm_modelica.analysis.ranked_causes import RankedCauses
    from bgcm_modelica.analysis.separate import Separation
    from bgcm_modelica.analysis.solve import Solved
    from bgcm_modelica.answer import Answer
    from bgcm_modelica.api.model import Model
    from bgcm_modelica.api.sources import from_incidence, from_sympy, load
    from bgcm_modelica.checking.check import Checked
    from bgcm_modelica.diagnosis.diagnose import Diagnosed
    from bgcm_modelica.diagnosis.located import Located
    from bgcm_modelica.errors import AnalysisError, BgcmError, InputError
    from bgcm_modelica.report.writing import Reported
    from bgcm_modelica.simulation.sample import Sampled
    from bgcm_modelica.simulation.simulate import Simulated

__all__ = [
    "AnalysisError",
    "Answer",
    "BgcmError",
    "Checked",
    "Cluster",
    "Diagnosed",
    "Feasibility",
    "InputError",
    "Intervened",
    "Invariance",
    "Located",
    "Model",
    "Ordered",
    "RankedCauses",
    "Reported",
    "Sampled",
    "Separation",
    "Simulated",
    "Solved",
    "from_incidence",
    "from_sympy",
    "load",
]

_HOMES = {
    "errors": ("AnalysisError", "BgcmError", "InputError"),
    "answer": ("Answer",),
    "api.model": ("Model",),
    "api.sources": ("from_incidence", "from_sympy", "load"),
    "checking.check": ("Checked",),
    "analysis.clusters": ("Cluster",),
    "analysis.order": ("Ordered",),
    "analysis.interventions": ("Feasibility",),
    "analysis.intervene": ("Intervened",),
    "analysis.ranked_causes": ("RankedCauses",),
    "analysis.separate": ("Separation",),
    "analysis.invariance": ("Invariance",),
    "analysis.solve": ("Solved",),
    "simulation.sample": ("Sampled",),
    "simulation.simulate": ("Simulated",),
    "diagnosis.diagnose": ("Diagnosed",),
    "diagnosis.located": ("Located",),
    "report.writing": ("Reported",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
