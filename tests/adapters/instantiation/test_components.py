"""Each component's classes and lines, on their own and against OpenModelica's ``getModelInstance``."""

import json
import lzma
import re
from pathlib import Path

import pytest

from bgcm_adapters.compiling.libraries import find_sources
from bgcm_adapters.instantiation.components import Components
from bgcm_adapters.openmodelica import session
from bgcm_adapters.openmodelica.loading import ask_about
from bgcm_modelica.plugins import Request
from tests.adapters.embedded.test_auditing import PARTS
from tests.places import CASES, CORPUS, FIXTURES

PLANT = Path(__file__).with_name("Plant.mo")
REDECLARING = """model M
  Kind kind(redeclare model Q = H(j = 1));
  Slots slots(slot(redeclare H g(k = 2)));
  model B replaceable G g constrainedby G(k = 3); User user; end B;
  extends A(g.k = 4);
  B b(redeclare H g), row[2];
  Source source; Sink sink;
equation
  connect(source.y, sink.u);
end M;"""


def sources_of(model, path=None):
    return find_sources(Request(str(path or model), path, model))


def installed(model, path=None):
    sources = sources_of(model, path)
    if not any(unit.names == ("Modelica",) for unit in sources.units):
        pytest.skip("the standard library is not installed")
    return sources


@pytest.fixture(scope="module")
def plant():
    return Components(sources_of("Plant.Top", PLANT))


def places(excerpts):
    return [(excerpt.line, excerpt.text) for excerpt in excerpts]


def test_a_component_has_its_own_and_its_inherited_equations(plant):
    own, base = plant.at("ladder.steps[2]").classes[-2:]
    assert (own.name, own.file, own.line) == ("Plant.Capacitor", str(PLANT.resolve()), 18)
    assert places(own.equations) == [(24, "C*der(v) =\n      p.i")]
    assert places(own.initial_equations) == [(22, "v = 0")]
    assert (base.name, places(base.equations)) == ("Plant.TwoPin", [(10, "0 = p.i + n.i")])
    assert places(plant.at("ladder.spare").classes[0].equations) == [(16, 'v = R*p.i "ohm"')]


def test_connects_are_found_inside_loops(plant):
    assert places(plant.at("ladder").classes[0].connects) == [
        (53, "connect(steps[k].n, steps[k + 1].p)"),
        (55, "connect(steps[2].n, last.p)"),
    ]


def test_a_binding_is_where_the_modifier_that_wins_is_written(plant):
    bindings = [plant.at(f"ladder.{name}").binding for name in ("last.v", "last.C", "spare.R")]
    assert places(bindings) == [(8, "p.v - n.v"), (59, "2*time"), (62, "7")]
    assert plant.at("ladder.last.p.v").binding is None


def test_a_declaration_and_an_attribute_are_where_those_in_force_are_written(plant):
    assert places([plant.at("ladder.last").declaration]) == [(58, "redeclare Capacitor last(\n      C = 2*time)")]
    attributes = plant.at("ladder.spare.v").attributes
    assert places([attributes["start"], attributes["min"]]) == [(62, "1"), (8, "-9")]


def test_a_class_that_extends_the_one_that_it_replaces_has_both(plant):
    assert [(c.name, c.line) for c in plant.at("ladder.state").classes] == [
        ("Plant.Air.State", 37),
        ("Plant.Plain.State", 31),
    ]


def test_an_outer_without_an_inner_is_found_at_the_top(plant):
    assert (plant.at("room").members, places([plant.at("room.T").binding])) == (("T",), [(28, "293")])


@pytest.mark.parametrize("path", ["nothing", "ladder.nothing", "ladder.Step", "ladder.last.R", "ladder..[", "."])
def test_what_is_no_component_has_no_place(plant, path):
    assert plant.at(path) is None


def test_classes_are_found_in_the_files_of_a_package_and_a_broken_one_hides_only_itself(tmp_path):
    files = {
        "P/package.mo": "package P end P;",
        "P/Sub/package.mo": "within P; package Sub\nmodel Inner end Inner; end Sub;",
        "P/Part.mo": "within P;\n\nmodel Part extends Sub.Inner; end Part;",
        "P/Broken.mo": "within P; model Broken Real end Broken;",
        "P/M.mo": "within P; model M Part part; Broken broken; M again; end M;",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    components = Components(sources_of("P.M", tmp_path / "P" / "M.mo"))
    assert [(Path(c.file).name, c.line) for c in components.at("part").classes] == [("Part.mo", 3), ("package.mo", 2)]
    assert components.at("broken") is components.at("absent") is None


def inherited(kind):
    """A class of the compiler's reply, and all that it extends."""
    yield kind
    for element in kind.get("elements", ()):
        if element["$kind"] == "extends" and isinstance(element["baseClass"], dict):
            yield from inherited(element["baseClass"])


def compared(kind, components, path=""):
    """Assert that we say what the compiler says of a component and of all inside it, and count them."""
    ours, classes = components.at(path), list(inherited(kind))
    assert ours is not None, path
    inside = [e for c in classes for e in c.get("elements", ()) if e["$kind"] == "component" and "type" in e]
    if "source" in kind and not kind["source"]["filename"].endswith("Builtin.mo"):
        own, source = ours.classes[0], kind["source"]
        assert (Path(own.file).name, own.line) == (Path(source["filename"]).name, source["lineStart"]), path
        names = [c.name.split(".")[-1] for c in ours.classes]
        # The reply leaves out the base of "record extends Name", and adds a missing inner.
        whole = len(set(names)) == len(names)
        theirs = [c["name"].split(".")[-1] for c in classes]
        assert theirs == (names if whole else names[: len(theirs)]), path
        members = {e["name"] for e in inside if e["name"] in ours.members or not e.get("prefixes", {}).get("inner")}
        assert members == set(ours.members) if whole else members <= set(ours.members), path
        for connection in kind.get("connections", ()):
            ends = [[part["name"] for part in connection[side]["parts"]] for side in ("lhs", "rhs")]
            assert [end[path.count(".") + bool(path) :] for end in ends] in [
                connected(excerpt.text) for excerpt in own.connects
            ], path
    return 1 + sum(
        compared(element["type"], components, f"{path}.{element['name']}".lstrip("."))
        for element in inside
        if isinstance(element["type"], dict) and is_on(element)
    )


def is_on(element):
    """The reply has nothing inside a component whose condition is false."""
    condition = element.get("condition", True)
    return condition.get("value", condition["binding"]) if isinstance(condition, dict) else condition


def connected(text):
    bare = re.sub(r"\[[^\]]*\]|\s", "", text)
    return [end.split(".") for end in re.match(r"connect\((.*?),(.*?)\)", bare).groups()]


def compared_with_the_compiler(sources):
    call = session.Call(f"getModelInstance({sources.model})", gives_text=True)
    (reply,), _ = ask_about(session.require_omc(), sources, "", [call], "OpenModelica")
    return compared(json.loads(reply.text, strict=False), Components(sources))


@pytest.mark.omc
@pytest.mark.parametrize(
    ("path", "model"),
    [(FIXTURES / "Circuit.mo", "Circuit.Divider"), (FIXTURES / "Heating.mo", "Heating.House"), (PLANT, "Plant.Top")],
)
def test_classes_files_and_lines_are_the_compilers(path, model):
    assert compared_with_the_compiler(sources_of(model, path)) > 10


@pytest.mark.omc
def test_they_are_the_compilers_where_rumoca_loses_redeclarations(tmp_path):
    (tmp_path / "M.mo").write_text(REDECLARING + PARTS, encoding="utf-8")
    assert compared_with_the_compiler(sources_of("M", tmp_path / "M.mo")) > 10


@pytest.mark.omc
@pytest.mark.parametrize(
    "model",
    [
        "Electrical.Machines.Examples.DCMachines.DCPM_Start",
        "Fluid.Examples.Tanks.ThreeTanks",
        "Mechanics.MultiBody.Examples.Elementary.Pendulum",
    ],
)
def test_they_are_the_compilers_for_library_examples(model):
    assert compared_with_the_compiler(installed(f"Modelica.{model}")) > 100


@pytest.mark.corpus
@pytest.mark.parametrize(
    ("model", "path"),
    [
        ("ExtraEquation", CASES / "check" / "ExtraEquation.mo"),
        ("Modelica.Blocks.Examples.PID_Controller", None),
        ("Modelica.Thermal.FluidHeatFlow.Examples.PumpAndValve", None),
    ],
)
def test_they_are_those_of_the_recorded_instances(model, path):
    sources = installed(model, path)
    if not any(unit.names == ("Modelica",) and unit.version == "4.1.0" for unit in sources.units):
        pytest.skip("they were recorded with version 4.1.0 of the standard library")
    recorded = json.loads(lzma.decompress((CORPUS / "instances" / f"{model}.json.xz").read_bytes()), strict=False)
    assert compared(recorded, Components(sources)) > 20
