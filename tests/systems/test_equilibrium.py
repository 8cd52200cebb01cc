"""A static export solves to what ``solve`` gives, on random models with events, memories and algorithms."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bgcm_modelica import load
from bgcm_modelica.model import expressions as e
from bgcm_modelica.systems.equilibrium import equations_at_rest

PARTS = [
    ("Real {v}(start = 1);", "", "equation p*der({v}) = ({u} - {v})/2;"),
    ("Real {v};", "", "equation {v} = delay({u}, 1) + der({u}*{u}) + (if initial() then 5 else 0);"),
    ("discrete Real {v}(start = 4);", "", "equation when {u} > 2.5 then {v} = pre({v}) + {u}; end when;"),
    ("discrete Real {v};", "initial equation {v} = 3*p;", "equation when {u} < -9 then {v} = 0; end when;"),
    (
        "discrete Real {v};",
        "initial algorithm {v} := p; {v} := {v}^2;",
        "equation when {u} < 0 then {v} = 1; end when;",
    ),
    ("discrete Real {v};", "", "equation when sample(0, 1) then {v} = 0.5*pre({v}) + {u}; end when;"),
    ("discrete Real {v};", "", "equation when initial() then {v} = 7; elsewhen {u} > 3.1 then {v} = {u}; end when;"),
    ("discrete Real {v}(start = 2);", "", "algorithm when {u} > 1.7 then {v} := pre({v})*{u}; end when;"),
    ("discrete Real {v};", "", "algorithm when sample(0, 2) then {v} := pre({v})/4 + {u}; end when;"),
    (
        "Boolean b{v}; Real {v};",
        "",
        "equation b{v} = {u} > 4.2 or pre(b{v}) and {u} > 1.1; {v} = if b{v} then 1 else 2;",
    ),
]


def text_of(parts):
    declarations, sections = [], []
    for k, ((declared, initial, equation), source) in enumerate(parts):
        names = {"v": f"v{k}", "u": f"v{source % k}" if k else "u"}
        declarations.append(declared.format(**names))
        sections += [initial.format(**names), equation.format(**names)]
    return "\n".join(
        ["model M parameter Real p = 1.5; Real u;", *declarations, 'equation u = 2*p "f";', *sections, "end M;"]
    )


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(
    st.lists(st.tuples(st.sampled_from(PARTS), st.integers(0, 4)), min_size=1, max_size=5),
    st.sampled_from([(), "p = 0.6", "f: u = 4.5"]),
)
def test_a_static_export_solves_to_what_solve_gives(parts, do):
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "M.mo")
        source.write_text(text_of(parts))
        model = load(source)
        exported = load(model.intervene(do, output=Path(folder, "X.mo"), static=True).file)
    expected, found = dict(model.solve(do).values), exported.solve().values
    expected.pop("time", None)  # at rest, initial() no longer reads it
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_equations_at_rest_hold_no_operator_on_time(load_text):
    view = load_text(text_of([(part, k) for k, part in enumerate(PARTS)]))._study.view("equilibrium")
    nodes = [
        node for equation in equations_at_rest(view) for side in (equation.lhs, equation.rhs) for node in e.walk(side)
    ]
    assert nodes and not any(isinstance(node, e.When | e.Call) for node in nodes)


def test_one_export_parses_and_applies_its_intervention_once(load_text, tmp_path, monkeypatch):
    from bgcm_modelica.model import incidence
    from bgcm_modelica.study import domains

    calls = []
    for module, name in ((domains, "parse_intervention"), (domains, "intervened"), (incidence, "classify_parameters")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *args, real=real, name=name: calls.append(name) or real(*args))
    model = load_text(text_of([(PARTS[0], 0)]))
    model.intervene("f: u = 1", output=tmp_path / "X.mo")
    # An incidence each for the original, the intervened, the joint and the written model.
    assert sorted(calls) == [*["classify_parameters"] * 4, "intervened", "parse_intervention"]


def test_a_start_value_that_reads_a_later_parameter_still_picks_the_root(load_text, tmp_path):
    model = load_text(
        """model M parameter Real r(fixed = false, start = far), a = -1, near = 2*a, far = 2*near; Real y = r;
        initial equation r^2 = 9; end M;"""
    )
    exported = load(model.intervene(output=tmp_path / "X.mo", static=True).file)
    assert model.solve().values["y"] == exported.solve().values["y"] == -3
