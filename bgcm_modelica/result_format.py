"""The ``.mat`` results of Dymola, OpenModelica and OMSimulator.

``name`` lists the variables. For each, ``dataInfo`` gives a matrix, ``data_1`` for what is constant and ``data_2`` for
the rest, and a column of it. Aliases share a column, and a negative number stands for the negated column.
"""

import io
import warnings
from typing import Any

import numpy as np


def is_version_4(data: bytes) -> bool:
    """As SciPy tells. It must not be given a later one, for the reason in ``numerics/externals/mat_elements.py``."""
    return 0 in data[:4]


def stored_signals(data: bytes) -> tuple[list[str], Any, dict[int, Any]]:
    """The names, each one's matrix and column, and the matrices with a row for each time."""
    from scipy.io import loadmat

    if not is_version_4(data):
        raise ValueError("it is no MAT file of version 4")
    with warnings.catch_warnings(action="ignore"):
        stored = loadmat(io.BytesIO(data), chars_as_strings=False)
        kind = _texts(stored["Aclass"])
        if kind[0] != "Atrajectory":
            raise ValueError(f"its kind is {kind[0]}")
        parts = {key: m.T if "binTrans" in kind else m for key, m in stored.items() if isinstance(m, np.ndarray)}
        if kind[1] == "1.0":  # one matrix, with a column for each name
            names = _texts(parts["names"])
            return names, np.array([(2, k + 1) for k in range(len(names))]), {2: parts["data"].astype(np.float64)}
        matrices = {k: parts[f"data_{k}"].astype(np.float64) for k in (1, 2)}
        return _texts(parts["name"]), parts["dataInfo"][:, :2].astype(np.int64), matrices


def _texts(characters: Any) -> list[str]:
    """SciPy reads each byte as a character, and the tools write UTF-8."""
    return ["".join(row).encode("latin-1").decode(errors="replace").strip("\0 ") for row in characters.tolist()]
