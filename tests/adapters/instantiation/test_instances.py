"""Each component's classes and lines, on their own and against OpenModelica's ``getModelInstance``."""

import json
import lzma
import re
from pathlib import Path

import pytest

from bgcm_adapters.compiling.libraries import find_sources
from bgcm_adapters.instantiation.documents import Unknown
from bgcm_adapters.instantiation.from_sources import instantiated
from bgcm_adapters.modelica.parsing.syntax import connects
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


def at(model, path):
    try:
        found = model.at(path)
        return found if found.scopes else None
    except Unknown:
        return None


def classes_of(instance):
    """The name, file and line of its class, and of those that this extends."""
    scopes = [scope for scope in instance.scopes if scope.enclosing]
    return [(".".join(s.full_name), Path(s.document.file).name, s.definition.line) for s in scopes]


def value_of(change):
    start, end = change.modification.value_span
    return change.document.line(start), change.document.text[start:end].removeprefix("= ")


@pytest.fixture(scope="module")
def plant():
    return instantiated(sources_of("Plant.Top", PLANT))


def test_a_component_has_its_redeclared_and_its_inherited_classes(plant):
    found = classes_of(plant.at("ladder.steps[2]"))[-2:]
    assert found == [("Plant.Capacitor", "Plant.mo", 18), ("Plant.TwoPin", "Plant.mo", 6)]


def test_a_binding_is_where_the_modifier_that_wins_is_written(plant):
    bindings = [value_of(plant.at(f"ladder.{name}").values[0]) for name in ("last.v", "last.C", "spare.R")]
    assert bindings == [(8, "p.v - n.v"), (59, "2*time"), (62, "7")]
    assert not plant.at("ladder.last.p.v").values


def test_a_declaration_and_an_attribute_are_where_those_in_force_are_written(plant):
    assert plant.at("ladder.last").component.line == 58
    attributes = dict(reversed(list(plant.at("ladder.spare.v").modifiers())))
    assert [value_of(attributes["start"]), value_of(attributes["min"])] == [(62, "1"), (8, "-9")]


def test_a_class_that_extends_the_one_that_it_replaces_has_both(plant):
    found = classes_of(plant.at("ladder.state"))
    assert found == [("Plant.Air.State", "Plant.mo", 37), ("Plant.Plain.State", "Plant.mo", 31)]


def test_an_outer_without_an_inner_is_found_at_the_top(plant):
    assert (plant.at("room").names, value_of(plant.at("room.T").values[0])) == (["T"], (28, "293"))


@pytest.mark.parametrize("path", ["nothing", "ladder.nothing", "ladder.Step", "ladder.last.R", "ladder..[", "."])
def test_what_is_no_component_is_not_found(plant, path):
    assert at(plant, path) is None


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
    model = instantiated(sources_of("P.M", tmp_path / "P" / "M.mo"))
    assert [found[1:] for found in classes_of(model.at("part"))] == [("Part.mo", 3), ("package.mo", 2)]
    assert at(model, "broken") is at(model, "absent") is None


def inherited(kind):
    """A class of the compiler's reply, and all that it extends."""
    yield kind
    for element in kind.get("elements", ()):
        if element["$kind"] == "extends" and isinstance(element["baseClass"], dict):
            yield from inherited(element["baseClass"])


def compared(kind, components, path=""):
    """Assert that we say what the compiler says of a component and of all inside it, and count them."""
    ours, classes = at(components, path), list(inherited(kind))
    assert ours is not None, path
    inside = [e for c in classes for e in c.get("elements", ()) if e["$kind"] == "component" and "type" in e]
    if "source" in kind and not kind["source"]["filename"].endswith("Builtin.mo"):
        own, source = ours.scopes[0], kind["source"]
        assert classes_of(ours)[0][1:] == (Path(source["filename"]).name, source["lineStart"]), path
        names = [name.split(".")[-1] for name, _, _ in classes_of(ours)]
        # The reply leaves out the base of "record extends Name", and adds a missing inner.
        whole = len(set(names)) == len(names)
        theirs = [c["name"].split(".")[-1] for c in classes]
        assert theirs == (names if whole else names[: len(theirs)]), path
        members = {e["name"] for e in inside if e["name"] in ours.names or not e.get("prefixes", {}).get("inner")}
        assert members == set(ours.names) if whole else members <= set(ours.names), path
        for connection in kind.get("connections", ()):
            ends = [[part["name"] for part in connection[side]["parts"]] for side in ("lhs", "rhs")]
            assert [end[path.count(".") + bool(path) :] for end in ends] in [
                connected(own.document.code[slice(*c.span)]) for c in connects(own.definition.equations)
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
    return compared(json.loads(reply.text, strict=False), instantiated(sources))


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
    assert compared(recorded, instantiated(sources)) > 20
