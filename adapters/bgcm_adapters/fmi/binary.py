"""Running an FMU's binary through FMPy. Nothing else in the adapter extracts a file or loads code.

FMPy is handed what was read here, never the XML, so that both agree on a faulty description.
"""

from __future__ import annotations

import ctypes
import os
import re
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bgcm_adapters.fmi.archive import unpacked
from bgcm_adapters.fmi.description import Description, has_flag, real_number
from bgcm_adapters.fmi.instance import MAX_EVENT_ITERATIONS, Evaluator, Instance, is_readable
from bgcm_adapters.fmi.quantities import Quantities, Quantity
from bgcm_modelica.errors import AnalysisError, BgcmError, InputError, unknown_name
from bgcm_modelica.model.executable import RightSides, Run
from bgcm_modelica.plugins import output_interval
from bgcm_modelica.progress import announce

_IDENTIFIER = re.compile(r"\w[\w.+ -]*")  # it becomes a file name
_WARNING = 1  # the lowest status worth repeating


@dataclass(frozen=True, eq=False)
class FmuBinary:
    path: Path
    description: Description
    quantities: Quantities
    present: list[Quantity]
    """Those that are variables of the flat model."""

    def simulate(self, values: Mapping[str, float], start_time: float, stop_time: float) -> Run:
        """CVode comes first, since an FMU's own solver may not control its error: OpenModelica's takes Euler steps."""
        offered = [name for name in ("ModelExchange", "CoSimulation") if name in self.description.interfaces]
        if not offered:
            raise self._cannot("it has neither Model Exchange nor Co-Simulation, so it cannot be simulated")
        if not start_time < stop_time:
            raise InputError(f"the stop time, {stop_time:g}, must be after the start time, {start_time:g}")
        for interface in offered[:-1]:
            with suppress(AnalysisError):
                return self._run(interface, values, start_time, stop_time)
        return self._run(offered[-1], values, start_time, stop_time)

    def _run(self, interface: str, values: Mapping[str, float], start_time: float, stop_time: float) -> Run:
        import fmpy

        recorded = [q for q in self.present if q.role not in ("parameter", "calculated") and is_readable(q)]
        told = self._for_fmpy(interface, recorded)
        announce(f"Simulating {self.description.name} with FMPy")
        with self._loaded(interface, told, values) as (instance, folder, guard), guard.watching():
            table = fmpy.simulate_fmu(
                str(folder),
                start_time=start_time,
                stop_time=stop_time,
                relative_tolerance=self.description.experiment.get("Tolerance") or None,
                output_interval=self._interval(interface, stop_time - start_time),
                fmi_type=interface,
                output={variable.name for variable in told.modelVariables},
                model_description=told,
                fmu_instance=instance.fmu,
                step_finished=_stall_check(),
            )
        columns: dict[str, NDArray[np.float64]] = {}
        for position, quantity in enumerate(recorded):
            block = np.array(table[f"v{position}"], dtype=np.float64).reshape(len(table), -1)
            if quantity.members[0].negated:
                block = (1 if quantity.members[0].type == "Boolean" else 0) - block
            columns.update(zip(quantity.scalars, block.T, strict=True))
        solver = "CVode" if interface == "ModelExchange" else "the FMU's own solver, whose error is not checked"
        return Run(np.array(table["time"], dtype=np.float64), columns, f"FMPy {fmpy.__version__} with {solver}")

    @contextmanager
    def instantiate(self, values: Mapping[str, float], time: float) -> Iterator[RightSides]:
        """The function also gives each calculated parameter, under the name of its binding."""
        if "ModelExchange" not in self.description.interfaces:
            raise self._cannot(
                "only a Model Exchange FMU can be evaluated at chosen states",
                "Simulate it until it settles, or export it for Model Exchange.",
            )
        with self._loaded("ModelExchange", self._for_fmpy("ModelExchange", []), values) as (
            instance,
            _,
            guard,
        ):
            with guard.watching():
                evaluator = Evaluator(instance, self.quantities, self.present, time)

            def right_sides(point: Mapping[str, float]) -> Mapping[str, float]:
                if not is_loaded:  # the call would jump into freed memory
                    raise RuntimeError("the FMU was evaluated after its binary was unloaded")
                with guard.watching():
                    return evaluator(point)

            is_loaded = True
            try:
                yield right_sides
            finally:
                is_loaded = False

    @contextmanager
    def _loaded(
        self, interface: str, told: Any, values: Mapping[str, float]
    ) -> Iterator[tuple[Instance, Path, _Guard]]:
        import fmpy

        settable = self._settable(values)
        platform = fmpy.platform_tuple if self.description.version == 3 else fmpy.platform
        identifier = self.description.interfaces[interface].get("modelIdentifier", "")
        if not _IDENTIFIER.fullmatch(identifier):
            raise InputError(f"the modelIdentifier {identifier!r} is no file name", file=str(self.path))
        library = Path("binaries", platform, identifier + fmpy.sharedLibraryExtension)
        guard = _Guard(str(self.path))
        with unpacked(self.path, platform) as folder:
            if not (folder / library).is_file():
                raise self._cannot(
                    f"the FMU has no binary for this platform ({library.as_posix()})",
                    "Ask for an FMU built for this platform. The structural commands need no binary.",
                )
            # FMPy changes the working folder to load a library, and stays there if that fails.
            with guard.watching(), chdir(folder):
                fmu = fmpy.instantiate_fmu(str(folder), told, interface, logger=guard.log)
            try:
                with guard.watching():
                    if not fmu.component:
                        raise AnalysisError("the FMU refused to be instantiated")
                    instance = Instance(fmu, self.description)
                    instance.set_start(settable, values)
                yield instance, folder, guard
            finally:
                # The result, or the first failure, matters more than a failure to clean up.
                with suppress(BgcmError), guard.watching():
                    fmu.freeInstance() if fmu.component else fmu.freeLibrary()

    def _settable(self, values: Mapping[str, float]) -> list[Quantity]:
        by_name = {name: quantity for quantity in self.present for name in quantity.scalars}
        # What an array holds after it was resized is up to the importer.
        chosen = dict.fromkeys(q for q in self.present if q.members[0].resized and _can_be_set(q))
        for name in (name for name in values if name != "time"):
            if name not in by_name:
                raise unknown_name("parameter or input", name, by_name)
            quantity = by_name[name]
            if not _can_be_set(quantity):
                raise self._cannot(
                    f"the FMU does not let {name} be set",
                    "Only numeric parameters, inputs and exact start values can be set.",
                )
            chosen[quantity] = None
        return list(chosen)

    def _interval(self, interface: str, duration: float) -> float:
        """Co-Simulation communicates at this interval, which must suit the FMU's own step."""
        wanted = output_interval(self.description.experiment, duration)
        if interface != "CoSimulation":
            return wanted
        step = real_number(self.description.interfaces[interface].get("fixedInternalStepSize", "")) or 0.0
        is_variable = has_flag(self.description, interface, "canHandleVariableCommunicationStepSize")
        stated = self.description.experiment.get("Interval", 0.0)
        if step <= 0:
            return wanted if is_variable else max(wanted, stated)
        wanted = wanted if stated > 0 else output_interval({"Interval": step}, duration)
        return step * max(1, round(wanted / step))

    def _for_fmpy(self, interface: str, recorded: list[Quantity]) -> Any:
        from fmpy import model_description as fmi

        description = self.description
        told = fmi.ModelDescription()
        told.fmiVersion, told.guid = f"{description.version}.0", description.token
        told.numberOfContinuousStates = description.structure.state_count
        told.numberOfEventIndicators = description.structure.event_indicators
        if interface == "CoSimulation":
            kind = told.coSimulation = fmi.CoSimulation()
            flag = "canHandleVariableCommunicationStepSize"
            kind.canHandleVariableCommunicationStepSize = has_flag(description, interface, flag)
        else:
            kind = told.modelExchange = fmi.ModelExchange()
            kind.needsCompletedIntegratorStep = True
        kind.modelIdentifier = description.interfaces[interface].get("modelIdentifier")
        for position, quantity in enumerate(recorded):
            first = quantity.members[0]
            variable = fmi.ScalarVariable(name=f"v{position}", valueReference=first.reference)
            variable.type, variable.shape = first.type, first.shape
            told.modelVariables.append(variable)
        return told

    def _cannot(self, message: str, remedy: str = "") -> AnalysisError:
        return AnalysisError(message, remedy=remedy, file=str(self.path))


def _can_be_set(quantity: Quantity) -> bool:
    has_start = quantity.role in ("parameter", "input") or (quantity.role == "state" and quantity.exact)
    return has_start and is_readable(quantity)


def _stall_check() -> Callable[[float, object], bool]:
    """FMPy would repeat a step that the FMU discards, or an event that never ends, for ever."""
    recent: deque[float] = deque(maxlen=MAX_EVENT_ITERATIONS)

    def check(time: float, _recorder: object) -> bool:
        recent.append(time)
        if len(recent) == recent.maxlen and recent[0] == time:
            raise AnalysisError(f"the FMU makes no progress at time {time:g}")
        return True

    return check


class _Guard:
    """Keeps an FMU's printing off standard output, and turns its failures into our errors."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._messages: deque[str] = deque(maxlen=3)
        self._c_library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)

    def log(self, *arguments: Any) -> None:
        """Every version of FMI ends its logger's arguments with the status, a category and the message."""
        status, _, message = arguments[-3:]
        if status >= _WARNING and message:
            self._messages.append(" ".join(message.decode(errors="replace").split())[:500])

    @contextmanager
    def watching(self) -> Iterator[None]:
        self._messages.clear()
        sys.stdout.flush()
        output = os.dup(1)
        os.dup2(2, 1)
        try:
            yield
        except BgcmError:
            raise
        except Exception as error:  # FMPy raises plain Exceptions
            said = f"It reported: {' '.join(self._messages)}" if self._messages else ""
            raise AnalysisError(f"the FMU failed: {error}", remedy=said, file=self._file) from None
        finally:
            sys.stdout.flush()
            self._c_library.fflush(None)
            os.dup2(output, 1)
            os.close(output)
