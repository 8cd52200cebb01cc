"""The Fault Diagnosis Toolbox as an oracle, and the same incidence as one of our models."""

import numpy as np
import pytest

from bgcm_modelica import from_incidence


def toolbox():
    return pytest.importorskip("faultdiagnosistoolbox")


def equation(row):
    return f"e{row:02}"


def our_model(incidence):
    return from_incidence({equation(i): [f"x{j}" for j in np.flatnonzero(row)] for i, row in enumerate(incidence)})


def their_model(incidence):
    """With a fault in every equation."""
    return toolbox().DiagnosisModel({"type": "MatrixStruc", "X": incidence, "F": np.eye(len(incidence)), "Z": []})


def random_incidence(seed, spare=(0, 4)):
    """Every equation reads an unknown, and every unknown is read. It need not have a matching."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 12))
    m = max(n + int(rng.integers(*spare)), 1)
    incidence = (rng.random((m, n)) < rng.uniform(0.3, 1.8) / n).astype(int)
    incidence[np.arange(m), rng.integers(n, size=m)] = 1
    return incidence[:, incidence.any(axis=0)]
