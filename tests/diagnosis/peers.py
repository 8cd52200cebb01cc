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


def with_dynamics(incidence, seed):
    """Some columns become derivatives of others: Modelica text for us, and differential constraints for them."""
    rng, n = np.random.default_rng(seed), incidence.shape[1]
    names, constraints = [f"x{j}" for j in range(n)], []
    for j in range(1, n):
        if rng.random() < 0.4 and names[j - 1].count("der") < 2:
            names[j] = f"der({names[j - 1]})"
            constraints.append([0] * (j - 1) + [2, 3] + [0] * (n - j - 1))
    laws = [
        f'{" + ".join(f"2*{names[j]}" for j in np.flatnonzero(row))} = 1 "{equation(i)}";'
        for i, row in enumerate(incidence)
    ]
    text = f"model M Real {', '.join(name for name in names if 'der' not in name)}; equation {' '.join(laws)} end M;"
    whole = np.vstack([incidence, *constraints])
    faults = np.eye(len(whole))[:, : len(incidence)]
    return text, toolbox().DiagnosisModel({"type": "MatrixStruc", "X": whole, "F": faults, "Z": []})


def random_incidence(seed, spare=(0, 4)):
    """Every equation reads an unknown, and every unknown is read. It need not have a matching."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 12))
    m = max(n + int(rng.integers(*spare)), 1)
    incidence = (rng.random((m, n)) < rng.uniform(0.3, 1.8) / n).astype(int)
    incidence[np.arange(m), rng.integers(n, size=m)] = 1
    return incidence[:, incidence.any(axis=0)]
