"""``bgcm diagnose``."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from bgcm_modelica.cli.options import Sensor
from bgcm_modelica.cli.page import MAX_ROWS, Page
from bgcm_modelica.errors import counted, listing

if TYPE_CHECKING:
    from bgcm_modelica import Diagnosed, Model

Fault = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="NAME",
        help="A component, parameter, sensor(VARIABLE), equation, FILE:LINE or glob that may be faulty; by default all "
        "components. Repeatable.",
    ),
]
Unknown = Annotated[
    list[str] | None,
    typer.Option("--unknown", metavar="VARIABLE", help="A parameter or input of unknown value. Repeatable."),
]
_NARROW = "--fault narrows this."
_MATRIX_SIZE = 16
_LONG_GROUP = 40


def run(
    model: Model,
    sensor: Sensor = None,
    fault: Fault = None,
    unknown: Unknown = None,
    sensor_faults: Annotated[bool, typer.Option("--sensor-faults", help="Sensors may be faulty too.")] = False,
    tests: Annotated[
        bool, typer.Option("--tests", help="Choose a small set of tests that keeps the isolability.")
    ] = False,
    place: Annotated[
        bool, typer.Option("--place", help="Find the fewest sensors to add for the best isolability.")
    ] = False,
    candidate: Annotated[
        list[str] | None,
        typer.Option(
            "--candidate", metavar="VARIABLE", help="A variable or glob that --place may measure. Repeatable."
        ),
    ] = None,
    causality: Annotated[
        str,
        typer.Option("--causality", metavar="KIND", help="How tests treat derivatives: mixed, integral or derivative."),
    ] = "mixed",
    present: Annotated[
        list[str] | None,
        typer.Option("--present", metavar="FAULT", help="List the minimal diagnoses if this fault occurs. Repeatable."),
    ] = None,
    fired: Annotated[
        list[int] | None,
        typer.Option("--fired", metavar="NUMBER", help="List the minimal diagnoses if this test fires. Repeatable."),
    ] = None,
) -> Diagnosed:
    """Show which faults the sensors can detect and tell apart."""
    return model.diagnose(
        sensor or (),
        faults=fault or (),
        unknown=unknown or (),
        sensor_faults=sensor_faults,
        tests=tests,
        place=place,
        candidates=candidate or (),
        causality=causality,
        present=present or (),
        fired=fired or (),
    )


def show(result: Diagnosed, page: Page) -> None:
    page.names("Sensors", result.sensors)
    fold = _Folding(result.components)
    detectable = f"{len(result.detectable):,} of {counted(len(result.faults), 'fault')} detectable"
    detectable += f" in {result.causality} causality" * (result.causality != "mixed")
    page.heading(f"{detectable}, in {counted(len(result.groups), 'group')}" if result.groups else detectable)
    if one_way := result._one_way:
        page.text("Faults of one group cannot be told apart, and some groups can be taken for others.")
    elif any(len(group) > 1 for group in result.groups):
        page.text("Faults of one group cannot be told apart; faults of different groups can.")
    _show_groups(result.groups, result.undetectable, fold, page)
    if 1 < len(result.faults) <= _MATRIX_SIZE and result.groups:
        _show_matrix(result, page)
    elif one_way:
        rows = [(str(place + 1), listing(str(other + 1) for other in others)) for place, others in one_way]
        page.table(("group", "can be taken for"), rows)
    if result.tests is not None:
        _show_tests(result, fold, page)
    if result.diagnoses is not None:
        _show_diagnoses(result.diagnoses, result.groups[:MAX_ROWS], fold, page)
    if (placement := result.placement) is None:
        if result.causality == "mixed" and (result.undetectable or len(result.groups) < len(result.faults)):
            page.text("--place finds sensors that would do better, if any can.")
    elif not placement.sensors:
        page.heading("No candidate sensor would detect or isolate more")
    else:
        quality = "minimal" if placement.minimal else f"greedy; at least {placement.at_least:,} are needed"
        page.heading(f"Add {counted(len(placement.sensors), 'sensor')} ({quality})")
        page.text(listing(placement.sensors, MAX_ROWS), "  ")
        page.text(f"That gives {counted(len(placement.groups), 'group')}, the most that the candidates can:")
        _show_groups(placement.groups, placement.undetectable, fold, page)


class _Folding:
    """Writes ``pump.*`` for all the faults of a component, and ``pump (3 of 5)`` for several."""

    def __init__(self, components: Mapping[str, Sequence[str]]) -> None:
        self._components = components
        self._owners = {fault: owner for owner, faults in components.items() for fault in faults}

    def __call__(self, faults: Sequence[str]) -> list[str]:
        counts = Counter(self._owners[fault] for fault in faults)

        def folded(fault: str) -> str:
            owner = self._owners[fault]
            if not owner or counts[owner] == 1:
                return fault
            size = len(self._components[owner])
            return f"{owner}.*" if counts[owner] == size else f"{owner} ({counts[owner]} of {size})"

        return list(dict.fromkeys(map(folded, faults)))


def _show_groups(groups: Sequence[Sequence[str]], undetectable: Sequence[str], fold: _Folding, page: Page) -> None:
    rows = [(str(number), listing(fold(group), 10)) for number, group in enumerate(groups[:MAX_ROWS], 1)]
    page.table((), rows, len(groups), _NARROW)
    if undetectable:
        page.names("Not detectable", fold(undetectable))


def _show_matrix(result: Diagnosed, page: Page) -> None:
    faults = [*(fault for group in result.groups for fault in group), *result.undetectable]
    letters = [chr(ord("a") + place) for place in range(len(faults))]
    page.heading("Isolability: X where the fault of the row can be taken for that of the column")
    rows = [
        (letter, fault, " ".join("." if other in result.isolable_from[fault] else "X" for other in faults))
        for letter, fault in zip(letters, faults, strict=True)
    ]
    page.table(("", "", " ".join(letters)), rows)


def _show_diagnoses(
    diagnoses: Sequence[Sequence[Sequence[str]]], groups: Sequence[Sequence[str]], fold: _Folding, page: Page
) -> None:
    if list(diagnoses) == [()]:
        page.heading("No test would fire, so the only minimal diagnosis is that nothing is wrong")
        return
    page.heading(f"{len(diagnoses):,} minimal diagnos{'i' if len(diagnoses) == 1 else 'e'}s")

    def either(group: Sequence[str]) -> str:
        names = fold(group)
        if len(names) > 1 and len(listing(names)) > _LONG_GROUP and group in groups:
            return f"one of group {groups.index(group) + 1}"
        return f"one of ({listing(names, 4)})" if len(names) > 1 else names[0]

    rows = [(counted(len(own), "fault"), " and ".join(map(either, own))) for own in diagnoses[:MAX_ROWS]]
    page.table((), rows, len(diagnoses))


def _show_tests(result: Diagnosed, fold: _Folding, page: Page) -> None:
    tests = result.tests or ()
    page.heading(f"{counted(len(tests), 'test')} for this isolability")
    rows = [
        (str(number), listing(test.sensors, 4) or "-", f"{len(test.equations):,}", listing(fold(test.faults)))
        for number, test in enumerate(tests[:MAX_ROWS], 1)
    ]
    if rows:
        page.table(("", "sensors", "equations", "responds to"), rows, len(tests))
