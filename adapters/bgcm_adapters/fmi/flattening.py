"""An FMU as a flat model: one equation for each output and derivative, known only by what it reads.

Local variables are left out unless ModelStructure refers to them. Nothing is known of them, and an equation
that reads everything for each would bury the few that say something.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from bgcm_adapters.fmi.archive import DESCRIPTION, read_description
from bgcm_adapters.fmi.binary import FmuBinary
from bgcm_adapters.fmi.dependencies import Dependencies, Reading, find_dependencies
from bgcm_adapters.fmi.description import Description, describe
from bgcm_adapters.fmi.faults import Faults
from bgcm_adapters.fmi.hidden_state import hidden_couplings
from bgcm_adapters.fmi.quantities import Quantities, Quantity, merge_aliases
from bgcm_adapters.fmi.right_sides import RightSideBuilder, derivative_of
from bgcm_adapters.fmi.variables import declared_names, scalar_variables
from bgcm_adapters.safe_xml import parse_xml
from bgcm_modelica.errors import listing, unknown_name
from bgcm_modelica.model.expressions import FALSE, Ref
from bgcm_modelica.model.flat import Equation, FlatModel, Origin, Variable
from bgcm_modelica.model.naming import parent

_INTERFACE_NAMES = {
    "ModelExchange": "Model Exchange",
    "CoSimulation": "Co-Simulation",
    "ScheduledExecution": "Scheduled Execution",
}
_WHY_OMITTED = {
    "local": "the FMU says nothing of what determines its local variables; export it as an output",
    "constant": "it is a constant",
}


def read_fmu(path: Path, model: str | None, settings: Mapping[str, str]) -> FlatModel:
    data, file = read_description(path)
    faults = Faults()
    description = describe(parse_xml(data, file), settings, faults, file)
    identifiers = [interface.get("modelIdentifier") for interface in description.interfaces.values()]
    if model and model not in (description.name, *identifiers):
        raise unknown_name("model", model, [description.name], file=file)
    return _flatten(description, faults, path)


def _flatten(description: Description, faults: Faults, path: Path) -> FlatModel:
    quantities = merge_aliases(description, faults)
    dependencies = find_dependencies(description, quantities, faults)
    explicit = {reading.subject for reading in dependencies.explicit}
    kept = [q for q in quantities.all if q.role not in ("local", "constant") or q in explicit]
    scalars = [q for q in kept if q.role not in ("time", "derivative")]
    variables = {variable.name: variable for q in scalars for variable in scalar_variables(q)}
    if not quantities.having("time"):
        # Undeclared, time cannot be listed: it acts as unseen as a parameter does.
        variables["time"] = Variable("time", variability="parameter", evaluated=True)

    running = [*dependencies.derivatives, *dependencies.explicit]
    builder = RightSideBuilder(
        [*running, *dependencies.calculated, *dependencies.initial_states], variables, description.file
    )
    equations = [equation for reading in running for equation in _equations(reading, builder, initial=False)]
    initial = [eq for reading in dependencies.initial_states for eq in _equations(reading, builder, initial=True)]
    for reading in dependencies.calculated:
        is_free = dependencies.is_free(reading)
        for name, equation in zip(reading.subject.scalars, _equations(reading, builder, initial=True), strict=True):
            variable = variables[name]
            if is_free:
                variables[name] = replace(variable, attributes={**variable.attributes, "fixed": FALSE})
                initial.append(equation)
            else:
                variables[name] = replace(variable, binding=equation.rhs)

    own_names = {"time", *variables, *(equation.name for equation in equations)}
    aliases = {name: own for q in kept for name, own in declared_names(q) if name not in own_names}
    couplings, hidden = hidden_couplings(description, quantities, dependencies)
    left_out = [q for q in quantities.having("local") if q not in explicit]
    omitted = {
        name: _WHY_OMITTED[quantity.role]
        for quantity in (*left_out, *quantities.having("constant"))
        for name, _ in declared_names(quantity)
        if name not in own_names and name not in aliases
    }
    interfaces = " and ".join(_INTERFACE_NAMES[interface] for interface in description.interfaces)
    kind = f"FMI {description.version}.0 {interfaces}".strip()
    is_unpacked = path.is_dir() or description.file == str(path)
    home = path.absolute() if path.is_dir() else path.absolute().parent
    return FlatModel(
        name=description.name,
        variables=variables,
        equations=tuple(equations),
        initial_equations=tuple(initial),
        description=description.description,
        experiment=description.experiment,
        origin=Origin(
            description=f"read from the description of an FMU ({kind})",
            file=description.file,
            equations_known=False,
            sources=(home / DESCRIPTION, home / "resources", home / "binaries") if is_unpacked else (),
        ),
        assumptions=(
            *_silences(description, quantities, dependencies),
            *hidden,
            *_naming_notes(kept, left_out),
            *faults.warnings(),
        ),
        couplings=couplings,
        aliases=aliases,
        omitted=omitted,
        executable=FmuBinary(path.absolute(), description, quantities, scalars),
    )


def _equations(reading: Reading, builder: RightSideBuilder, *, initial: bool) -> Iterator[Equation]:
    subject = reading.subject
    is_derivative = subject.role == "state" and not initial
    for scalar, right_side in zip(subject.scalars, builder.build(reading), strict=True):
        yield Equation(
            derivative_of(scalar) if is_derivative else Ref(scalar),
            right_side,
            line=subject.members[0].line,
            name=f"der({scalar})" if is_derivative else f"initial({scalar})" if initial else scalar,
            owner=parent(scalar),
        )


def _silences(description: Description, quantities: Quantities, dependencies: Dependencies) -> Iterator[str]:
    """What was assumed because the FMU does not say."""
    running = {f"der({r.subject.name})": r for r in dependencies.derivatives}
    running |= {reading.subject.name: reading for reading in dependencies.explicit}
    silent: dict[str, list[str]] = {}
    for name, reading in running.items():
        if reading.knowns and reading.knowns.scalars:
            silent.setdefault(reading.knowns.label, []).append(name)
    for label, names in silent.items():
        yield f"The FMU gives no complete dependencies for {listing(names)}: {label} are assumed."
    free = [r for r in dependencies.calculated if r.knowns and r.knowns.has_inputs]
    bound = [r for r in dependencies.calculated if r.knowns and not r.knowns.has_inputs]
    for readings, subject, assumed in (
        (bound, "", "all parameters, and nothing else,"),
        (
            [*free, *dependencies.initial_states],
            "the initial value of ",
            "all inputs, parameters and exact start values",
        ),
    ):
        if names := [reading.subject.name for reading in readings if reading.knowns]:
            yield f"The FMU does not say what determines {subject}{listing(names)}: {assumed} are assumed."
    unlisted = [quantity.name for quantity in quantities.having("parameter", "calculated")]
    if unlisted:
        yield (
            f"An FMU need not list where it uses its parameters ({listing(unlisted, 5)}). Answers are "
            "conditional on them and on its start values, and nothing is called independent of a parameter."
        )
    if not quantities.having("time"):
        yield "The FMU does not declare time, so any use of it is unlisted. Answers are conditional on time."
    arrays = [q.name for q in quantities.all if len(q.scalars) > 1 and q.role not in ("derivative", "local")]
    if arrays:
        yield (
            f"Dependencies are listed for whole arrays ({listing(arrays, 5)}): each element is assumed to "
            "read every element, at the sizes that the parameters give."
        )
    if description.version == 1 and quantities.derivatives:
        yield "FMI 1.0 lists no states: they are taken from the names of the form der(x)."


def _naming_notes(kept: list[Quantity], left_out: list[Quantity]) -> Iterator[str]:
    renamed = [
        f"{quantity.members[0].name} as {quantity.name}"
        for quantity in kept
        if quantity.role not in ("time", "derivative") and all(m.name != quantity.name for m in quantity.members)
    ]
    if renamed:
        yield f"To keep names apart, the analysis shows {listing(renamed, 5)}."
    if left_out:
        names = listing((quantity.members[0].name for quantity in left_out), 3)
        yield f"The FMU says nothing of what determines its local variables ({names}), so they are left out."
