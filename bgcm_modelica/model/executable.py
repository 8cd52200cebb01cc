"""What a source with a binary but no equations, such as an FMU, can still compute."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Run:
    """A simulation's result: each variable's values, by its name without quotes, at the same times."""

    time: NDArray[np.float64]
    values: Mapping[str, NDArray[np.float64]]
    simulator: str


RightSides = Callable[[Mapping[str, float]], Mapping[str, float]]
"""From states and inputs by name to the right side of each equation, by the equation's name."""


class Executable(Protocol):
    """Only ``simulate`` and ``solve`` use this; structural analysis never loads a binary."""

    def simulate(self, values: Mapping[str, float], start_time: float, stop_time: float) -> Run:
        """Run with these values for parameters and inputs."""

    def instantiate(self, values: Mapping[str, float], time: float) -> AbstractContextManager[RightSides]:
        """Load the binary with these values for parameters and inputs, to evaluate it at chosen states."""
