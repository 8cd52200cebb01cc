"""``--keep-structure``. The oracle is rumoca itself, which runs both exports."""

import difflib
import json
import re
import shutil
from pathlib import Path

import pytest
import rumoca

from bgcm_modelica import AnalysisError, InputError, load
from bgcm_modelica.model.printing import equation_text
from tests.export.openmodelica import rejections
from tests.places import FIXTURES

WORKS = Path(__file__).with_name("Works.mo")


@pytest.fixture(scope="module")
def plant():
    return load(WORKS, model="Works.Plant")


@pytest.fixture
def kept(tmp_path):
    def export(model, do, **options):
        result = model.intervene(do, output=tmp_path / "Kept.mo", keep_structure=True, **options)
        return result, result.file.read_text(encoding="utf-8")

    return export


def last_values(text, model, stop):
    result = rumoca.Session().loads(text, model=model).simulate(t=(0, stop))
    return {name.strip("'"): float(result[name][-1]) for name in result.names}


def assert_alike(model, source, do, at, folder, stop=1.1):
    """Gives the text that keeps the structure."""
    flat = model.intervene(do, output=folder / "Flat.mo", at=at)
    kept = model.intervene(do, output=folder / "Kept.mo", at=at, keep_structure=True)
    text = kept.file.read_text(encoding="utf-8")
    expected = last_values(flat.file.read_text(encoding="utf-8"), flat.exported, stop)
    found = last_values(source.read_text(encoding="utf-8") + text, kept.exported, stop)
    assert len(expected.keys() & found.keys()) > len(expected) / 2
    for name in expected.keys() & found.keys():
        assert found[name] == pytest.approx(expected[name], rel=1e-3, abs=1e-5), name
    return text


def class_lines(text, name):
    lines = text.splitlines()
    start = next(k for k, line in enumerate(lines) if line.replace("partial ", "").split()[:2] == ["model", name])
    return lines[start : lines.index(lines[start][: -len(lines[start].lstrip())] + f"end {name};", start) + 1]


def changed_lines(old, new):
    return [f"{line[0]} {line[1:].strip()}" for line in difflib.ndiff(old, new) if line[0] in "+-"]


@pytest.mark.parametrize(
    ("file", "name", "do", "at", "stop"),
    [
        ("Circuit.mo", "Circuit.Divider", "supply.law: filter.v = 3", None, 1),
        ("Circuit.mo", "Circuit.Divider", "connect(supply.p,top.p).v: top.p.v = 6", 0.5, 1),
        ("Heating.mo", "Heating.House", "window.G = 10", 500, 3000),
        ("DynamicBathtub.mo", None, "f2: XD = 0.5", None, 10),
        ("Bathtub.mo", None, "XI = 2", None, 1),
        ("SupplyDemand.mo", None, "f1: XP = 20", None, 1),
        ("ThreeTanks.mo", None, "valve2: q2 = 0", 20, 100),
    ],
)
def test_the_fixtures_run_alike_in_both_exports(tmp_path, file, name, do, at, stop):
    assert_alike(load(FIXTURES / file, model=name), FIXTURES / file, do, at, tmp_path, stop)


def test_a_parameter_is_a_modifier_in_a_few_lines(plant, kept):
    result, text = kept(plant, ["walls[2].G = 5", "room.wall.G = 7"])
    assert result.exported == "Kept"
    assert len(text.splitlines()) < 15
    assert "  extends Works.Plant(walls(G = {1, 5, 3}), room(wall(G = 7)));\n" in text
    assert 'experiment(StopTime = 1.1), uses(Works(version = "1.2"))' in text
    assert "Rectangle(extent = {{7, -13}, {33, 13}}" in text  # around the room


def test_settings_and_sizes_are_modifiers_too(kept):
    _, text = kept(load(WORKS, model="Works.Plant", set={"idle.C": 3}), "rod.n = 4")
    assert "extends Works.Plant(rod(n = 4), idle(C = 3));" in text


def test_a_replaceable_component_is_redeclared(kept):
    _, text = kept(load(WORKS, model="Works.Parts.Room"), "wall.law: wall.drop = 1")
    assert "extends Works.Parts.Room(redeclare Wall_wall wall);" in text


def test_a_copy_differs_only_in_the_lines_that_must_change(plant, kept):
    _, text = kept(plant, "room.wall.law: room.wall.a.Q = 1")
    assert "replaceable Wall_wall wall(G = 2)" in text  # rumoca ignores a redeclaration two levels down
    source = WORKS.read_text(encoding="utf-8")
    assert changed_lines(class_lines(source, "Wall"), class_lines(text, "Wall_wall")) == [
        '- model Wall "Conducts"',
        '+ model Wall_wall "Conducts"',
        "+ import Works.Interfaces;",
        "+ import Works.scale;",
        "+ outer parameter Real do_room_wall_a_Q;",
        '- a.Q = H*drop "law";',
        '+ // do(room.wall.law: room.wall.a.Q = 1) replaces: a.Q = H*drop "law";',
        '+ a.Q = do_room_wall_a_Q "law";',
        "- end Wall;",
        "+ end Wall_wall;",
    ]
    lost = [line for line in changed_lines(class_lines(source, "Plant"), class_lines(text, "Plant")) if line[0] == "-"]
    assert [line.split()[1].partition("(")[0] for line in lost] == ["model", "Parts.Room", "annotation"]


@pytest.mark.parametrize(
    ("do", "at", "expected"),
    [
        pytest.param(
            ["walls[2].law: walls[2].a.Q = 1", "walls[3].drop: walls[3].drop = 1", "masses[1].store: masses[1].T = 2"],
            None,
            ["is_walls_2 = {false, true, false}", "extends TwoPort_walls;", "Parts.Mass idle;", "{false, true, true}"],
            id="elements of arrays, and an inherited equation",
        ),
        pytest.param(
            ["rod.eq3: rod.x[3] = 1", "rod.eq5: rod.y[2] = 1", "counter.eq1: counter.level = 1"],
            None,
            ["if i == 3 then", "// The intervention replaces: x[i] = i;", "y[1] = 2*x[1];"],
            id="rows of a loop, an array equation and an if equation",
        ),
        pytest.param(
            ["source.law: room.mass.rate = 1", "idle.warmth.binding: idle.warmth + idle.T = 1", "room.mass.C = 2"],
            None,
            ["(room_mass_rate = room.mass.", "      Real warmth;", "Mass_mass mass(C = 2);"],
            id="what is protected, bound or final",
        ),
        pytest.param(
            [
                "connect(ramp.y,source.u): source.u = 3",
                "connect(masses[2].port,walls[2].b).Q: masses[2].port.Q = 1",
                "idle.eq4: idle.port.Q = 1",
            ],
            None,
            ["source.u = do_source_u;", "connect(walls[1].b, masses[1].port);", "connect(idle.port, cut"],
            id="connections",
        ),
        pytest.param(
            ["rod.eq2: der(rod.x[2]) = 1", "counter.step: counter.count = 7", "ramp.y = ramp.y"],
            0.4,
            ["if do_started then", "counter_count_own", "stuck_ramp_y"],
            id="switches",
        ),
    ],
)
def test_each_kind_of_equation_can_be_replaced(plant, tmp_path, do, at, expected):
    text = assert_alike(plant, WORKS, do, at, tmp_path)
    assert [piece for piece in expected if piece not in text] == []


LOCAL = """model Toy
  constant Real g = 9.81;
  model Ball
    Real h(start = 1, fixed = true), v(start = 0, fixed = true);
    Real twice;
  equation
    der(h) = v; der(v) = -g "fall";
    when h < 0 then reinit(v, -pre(v)); end when;
  algorithm
    twice := h;
    twice := 2*twice;
  end Ball;
  Ball first, second;
end Toy;
"""


def test_a_local_class_is_copied_beside_itself_and_loses_a_reinit_and_assignments(load_text, kept):
    model = load_text(LOCAL)
    twice = next(q.name for q in model._study.model.equations if getattr(q.lhs, "name", "") == "second.twice")
    _, text = kept(model, ["second.fall: second.v = 1", f"{twice}: second.twice = 4"])
    assert "  Ball first;\n  Ball_second second" in text
    copy = [line.partition("//")[0].strip() for line in class_lines(text, "Ball_second")]
    assert not any("reinit" in line or ":=" in line for line in copy)
    assert "twice = do_second_twice;" in copy


def test_an_algorithm_cannot_give_up_one_element_of_an_array(load_text, kept):
    model = load_text("model M Real x[2]; algorithm x[1] := time; x[2] := 2*time; end M;")
    with pytest.raises(AnalysisError, match=r"sets x\[2\], and can do so only for all elements"):
        kept(model, "eq2: x[2] = 1")


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ('version = "1.2"', "Protection(access = Access.diagram)", "Protection annotation of Works does not allow"),
        ("  package Parts", "protected\n  package Parts", "protected in Works"),
    ],
)
def test_a_protected_class_is_never_copied(tmp_path, old, new, reason):
    source = tmp_path / "Works.mo"
    text = WORKS.read_text(encoding="utf-8").replace(old, new).replace("  model Plant", "public\n  model Plant")
    source.write_text(text, encoding="utf-8")
    with pytest.raises(AnalysisError, match=reason) as refusal:
        load(source, model="Works.Plant").intervene(
            "ramp.law: ramp.y = 1", output=tmp_path / "K.mo", keep_structure=True
        )
    assert "flat export" in refusal.value.remedy
    assert not (tmp_path / "K.mo").exists()


@pytest.mark.omc
def test_an_input_gets_past_a_final_redeclaration(load_text, kept):
    model = load_text(
        """package P
          partial block Out Real y; end Out;
          block A extends Out; equation y = time "law"; end A;
          model Base replaceable A a; end Base;
          model Part extends Base(redeclare final A a); end Part;
          model Top Part part; Real z = 2*part.a.y; end Top;
        end P;""",
        model="P.Top",
    )
    _, text = kept(model, "part.law: z = 1")
    assert "extends Base(redeclare final A_a a(z_2 = z_2));" in text


def test_a_freed_input_becomes_a_variable_and_a_local_enumeration_keeps_its_name(load_text, kept):
    model = load_text(
        """model Car
          type Gear = enumeration(low, high);
          parameter Gear gear = Gear.low;
          input Real throttle;
          Real v;
        equation
          v = if gear == Gear.low then throttle else 2*throttle;
        end Car;"""
    )
    _, text = kept(model, ["throttle: v = 20", "gear = Gear.high"])
    lines = [line.strip() for line in text.splitlines()]
    assert {"Real throttle;", "v = do_v;", "parameter Gear gear = Gear.high;"} <= set(lines)


def test_a_source_that_was_edited_since_it_was_read_is_found_out(tmp_path):
    source = Path(shutil.copy(FIXTURES / "DynamicBathtub.mo", tmp_path))
    model = load(source)
    source.write_text(source.read_text(encoding="utf-8").replace("XP = Xg*XD", "XP = 2*Xg*XD"), encoding="utf-8")
    with pytest.raises(AnalysisError, match=r"differ from the flat export: it lacks XP = Xg\*XD, and it has XP = 2"):
        model.intervene("f2: XD = 0.5", output=tmp_path / "Kept.mo", keep_structure=True)
    assert not (tmp_path / "Kept.mo").exists()


def test_the_command_writes_a_member_of_the_package_and_no_source(bgcm, tmp_path):
    library = Path(shutil.copytree(Path(__file__).parents[1] / "cases" / "files" / "Lib", tmp_path / "Lib"))
    arguments = "intervene", library / "Top.mo", "--do", "p.k = 2", "--keep-structure", "--json", "-o"
    before = (library / "Part.mo").read_bytes()
    assert bgcm(*arguments, library / "Part.mo")[0] == 2
    assert (library / "Part.mo").read_bytes() == before
    code, out, _ = bgcm(*arguments, library / "Held.mo")
    assert (code, json.loads(out)["exported"]) == (0, "Lib.Held")
    text = (library / "Held.mo").read_text(encoding="utf-8")
    assert text.startswith("within Lib;\n")
    assert "extends Lib.Top(p(k = 2));" in text


def test_an_export_replaces_an_earlier_one_only_if_it_does_not_build_on_it(bgcm, tmp_path):
    library = Path(shutil.copytree(Path(__file__).parents[1] / "cases" / "files" / "Lib", tmp_path / "Lib"))

    def export(model, value):
        held = library / "Held.mo"
        return bgcm("intervene", library, "--model", model, "--do", value, "--keep-structure", "-o", held)

    assert export("Lib.Top", "p.k = 2")[0] == 0
    (library / "Heir.mo").write_text("within Lib; model Heir extends Held; end Heir;", encoding="utf-8")
    (library / "User.mo").write_text("within Lib; model User Held h; end User;", encoding="utf-8")
    for model, value in (("Lib.Heir", "p.k = 3"), ("Lib.User", "h.p.k = 3")):
        code, _, error = export(model, value)
        assert code == 2 and f"{model} uses a class of this file" in error
    assert "Lib.Top(p(k = 2))" in (library / "Held.mo").read_text(encoding="utf-8")
    assert export("Lib.Top", "p.k = 4")[0] == 0


def test_a_file_that_only_shares_a_name_with_a_component_is_not_asked_for(kept, tmp_path):
    (tmp_path / "part.mo").write_text("model part end part;", encoding="utf-8")
    text = "package P model A parameter Real k = 1; Real x = k; end A; model M A part; end M; end P;"
    (tmp_path / "P.mo").write_text(text, encoding="utf-8")
    result, _ = kept(load(tmp_path / "P.mo", model="P.M"), "part.k = 2")
    assert result.notes == ("It builds on P.mo: load that first, with what that uses.",)


PAIR = """model Pair
  model Part
    parameter Real k = 1;
    parameter String tag = "see Kept, or Pair";
    Real a, b;
  equation
    a = k*time;
    b = a*a;
  end Part;
  Part p {more};
  Real z = 2*p.b;
  {annotation}
end Pair;
"""


def test_the_answer_lists_the_equations_whose_names_shift(load_text, kept):
    model = load_text(PAIR.format(more="", annotation="").replace("see Kept, or Pair", ""))
    result, _ = kept(model, "p.eq1: p.a = 3*p.k", at=1)
    assert result.notes[-1].endswith("--fault: p.eq1 is eq1; p.eq2 is p.eq1.")
    exported = load(result.file, model=result.exported)._study.model
    assert [equation_text(q) for q in exported.equations if q.name == "p.eq1"] == ["p.b = p.a*p.a"]
    assert not any("other names" in note for note in kept(model, "p.eq1: p.a = 3*p.k*time")[0].notes)


def test_a_string_may_hold_the_name_of_either_model(load_text, kept):
    _, text = kept(load_text(PAIR.format(more="", annotation="")), "p.k = 2")
    assert "extends Pair(p(k = 2));" in text


@pytest.mark.omc
def test_a_refusal_names_the_component_with_a_dot_in_its_name(load_text, kept):
    model = load_text(PAIR.format(more=", 'my log.1'", annotation=""))
    with pytest.raises(AnalysisError, match=r"'my log\.1' has a dot in its name"):
        kept(model, "'my log.1'.k = 2")


@pytest.mark.parametrize("entries", ["{0}", "{0}, {1}", "{1}, {0}", "{1}, {0}, Icon()"])
def test_uses_stands_once_and_never_on_a_member_of_a_package(tmp_path, entries):
    needs = 'uses(Complex(version = "4"), ModelicaServices(version = "4"))'
    for name in ("Modelica", "Complex", "ModelicaServices"):
        more = f", {needs}" * (name == "Modelica")
        (tmp_path / f"{name}.mo").write_text(f'package {name} annotation(version = "4"{more}); end {name};')
    uses = 'uses(Modelica(version = "4"))'
    placed = "annotation(Placement(transformation(extent = {{0, 0}, {9, 9}})))"
    text = PAIR.format(more=placed, annotation=f"annotation({entries.format(uses, 'experiment(StopTime = 2)')});")
    (tmp_path / "Pair.mo").write_text(text)
    (tmp_path / "Lib").mkdir()
    (tmp_path / "Lib" / "package.mo").write_text("package Lib end Lib;")
    model = load(tmp_path / "Pair.mo", frontend="embedded")
    for file, expected in (("Kept.mo", [uses]), ("Lib/Held.mo", [])):
        text = model.intervene("p.eq1: p.a = 1", output=tmp_path / file, keep_structure=True).file.read_text()
        assert re.findall(r"uses\(.*?\)\)", text) == expected
        assert "Rectangle" in text and ("StopTime" in text) == ("{1}" in entries)


def test_it_needs_a_file_the_dynamics_and_sources(plant, load_text, tmp_path):
    with pytest.raises(InputError, match="say how to export"):
        plant.intervene("idle.C = 2", keep_structure=True)
    with pytest.raises(InputError, match="always flat"):
        plant.intervene(output=tmp_path / "K.mo", static=True, keep_structure=True)
    saved = load_text("//! base 0.1.0\npackage 'M' model 'M' Real 'x'; equation 'x' = 1; end 'M'; end 'M';")
    with pytest.raises(AnalysisError, match="not read from Modelica sources"):
        saved.intervene(output=tmp_path / "K.mo", keep_structure=True)


@pytest.mark.omc
def test_openmodelica_accepts_a_copy_of_a_medium_and_a_cut_between_fluid_ports(kept):
    model = load("Modelica.Media.Examples.ReferenceAir.MoistAir1", frontend="openmodelica", view="trajectory")
    do = (
        "volume.medium.eq8: volume.medium.R_s = 290",
        "connect(ambient.port,shortPipe.port_b).p: shortPipe.port_b.p = 1e5",
    )
    result, text = kept(model, do)
    assert "model BaseProperties_medium" in text
    assert "redeclare package Medium = Modelica.Media.Air.ReferenceMoistAir" in text
    assert rejections([(result.file, result.exported)]) == [None]
