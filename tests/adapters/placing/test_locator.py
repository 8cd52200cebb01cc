"""Places in a model of components, through rumoca, the real OpenModelica and its recorded replies."""

import gc
import shutil
from pathlib import Path

import pytest

from bgcm_adapters.compiling.libraries import find_sources
from bgcm_adapters.modelica.reading import read_flat
from bgcm_adapters.placing import locator
from bgcm_adapters.placing.locator import with_places
from bgcm_modelica import InputError, load
from bgcm_modelica.loading import read_model, request_for
from bgcm_modelica.model.places import Place, declaration_of, place_of
from bgcm_modelica.model.printing import equation_text

WORKS = Path(__file__).with_name("Works.mo").resolve()
LINES = WORKS.read_text(encoding="utf-8").split("\n")
ROD = ["port.T = T[1]", "der(T[1]) =", "der(T[n]) ="]
WALL = ["Real drop", "0 = a.Q + b.Q"]
HEATER = ["loss = port", "port.Q =", "spare.T =", "power = gain", "u + v", "u - v", "held = u", "algorithm"]
WRITTEN = {
    "site": ["Real ambient"],
    "heater": [*HEATER, "held = 1", "Heater heater("],
    "plain": [*WALL, "a.Q = drop*G"],
    "odd": [*WALL, "a.Q = drop/G"],
    "rod": [*ROD, "der(T[k]) ="],
    "store": ROD,
    "": ["rod.T[3] = 350", "connect(plain.a", *["connect(heater.port", "connect(plain.b", "connect(odd.b"] * 2],
}


def line_of(start):
    (number,) = [k for k, text in enumerate(LINES, 1) if text.strip().startswith(start)]
    return number


def flat(model, frontend, path=WORKS, libraries=()):
    return read_model(request_for(str(path), model, libraries, {}), frontend)


def places(model):
    return {equation_text(q): place_of(model, q) for q in (*model.equations, *model.initial_equations)}


def starting(model, text):
    (place,) = [place for written, place in places(model).items() if written.startswith(text)]
    return place


def check_forced(model):
    lines = {}
    for place in places(model).values():
        lines.setdefault(place.component, []).append(place.line)
        assert (place.file, place.in_library) == (str(WORKS), False)
        assert "\n".join(LINES[place.line - 1 :]).lstrip().startswith(place.source)
    assert {c: sorted(found) for c, found in lines.items()} == {c: sorted(map(line_of, w)) for c, w in WRITTEN.items()}
    assert starting(model, "heater.u + ").source == "u + v = loss"
    assert starting(model, "der(rod.T[3])").source == "der(T[n]) = T[n - 1] - T[n]"
    assert starting(model, "plain.drop").source == 'Real drop = a.T - b.T "over it"'
    assert starting(model, "heater.spare.Q").source == "Heater heater(\n      gain = 3*size)"
    assert [branch.source for branch in starting(model, "heater.power").branches] == ["power = gain", "power = 0"]
    assert [starting(model, text).class_name for text in ("odd.drop", "rod.T[3]")] == ["Works.Wall", "Works.Forced"]


def test_every_equation_from_openmodelica_has_its_component_and_line(compiler):
    check_forced(flat("Works.Forced", "openmodelica"))


def test_every_equation_from_rumoca_has_its_component_and_line():
    check_forced(flat("Works.Forced", "embedded"))


def test_a_mix_of_streams_belongs_to_the_component_that_asks_for_it(compiler):
    found = places(flat("Works.Mixing", "openmodelica"))
    mixes = {text.split(".incoming")[0]: place for text, place in found.items() if ".incoming =" in text}
    assert {name: (place.component, place.line) for name, place in mixes.items()} == {
        name: (name, line_of("incoming =")) for name in ("row[1]", "row[2]", "cased.tank")
    }
    assert [place.component for place in found.values() if place.line == line_of("connect(port")] == ["cased"] * 3
    assert [place.component for place in found.values() if place.line == line_of("connect(row")] == [""] * 3


@pytest.fixture(scope="module")
def forced():
    return flat("Works.Forced", "embedded")


@pytest.mark.parametrize(
    ("name", "attribute", "component", "line", "source"),
    [
        ("rod.T[2]", "start", "rod", "Rod rod(", "each start = 300"),
        ("rod.T[2]", "fixed", "rod", "Real T[n]", "each fixed = true"),
        ("store.T[1]", "start", "store", "Real T[n]", "each start = 290"),
        ("heater.power", "start", "heater", "Real power", "Real power"),
        ("heater.u", "", "heater", "Real power", "u"),
        ("odd", "", "odd", "Wall plain", "odd(inverse = true)"),
        ("heater.spare", "", "heater", "Port port, spare", "spare"),
    ],
)
def test_a_declaration_or_the_modifier_that_wins_is_found(forced, name, attribute, component, line, source):
    place = declaration_of(forced, name, attribute)
    assert (place.component, place.line, place.source) == (component, line_of(line), source)


def test_an_unknown_name_has_no_place(forced):
    assert declaration_of(forced, "heater.nothing") == Place()


def written(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / next(iter(files))


def test_equations_that_cannot_be_told_apart_have_a_class_and_no_line(tmp_path):
    text = """model M
      model Base Real u, v; equation u + v = time; end Base;
      model Part extends Base; equation u - v = time; end Part;
      Part part;
    end M;"""
    assert {*places(flat("M", "embedded", written(tmp_path, {"M.mo": text}))).values()} == {Place("part", "M.Part")}


def test_the_branch_that_one_pass_of_a_loop_took_says_nothing_of_the_next(tmp_path):
    source = """model M
      function first input Integer k; output Boolean yes; algorithm yes := k == 1; end first;
      Real x[2], y[2];
    equation
      for k in 1:2 loop
        if first(k) then
          x[k] = time;
          y[k] = if k == 1 then x[k] else 1;
        else
          x[k] = -time;
          y[k] = 2;
        end if;
      end for;
    end M;"""
    printed = "class M Real x[1]; Real x[2]; Real y[1]; Real y[2]; equation {} end M;"
    model = read_flat(printed.format("x[1] = time; y[1] = x[1]; x[2] = -time; y[2] = 2;"))
    model = with_places(model, find_sources(request_for(str(written(tmp_path, {"M.mo": source})), "M", (), {})))
    assert [place.line for place in places(model).values()] == [7, 8, None, None]


def test_a_loop_whose_range_is_not_known_decides_no_branch(tmp_path):
    source = """model M
      function two output Integer n; algorithm n := 2; end two;
      Real x[2];
    equation
      for k in 1:two() loop
        if k == 1 then
          x[k] = time;
        else
          x[k] = 2*time;
        end if;
      end for;
    end M;"""
    model = read_flat("class M Real x[1]; Real x[2]; equation x[1] = time; x[2] = 2*time; end M;")
    model = with_places(model, find_sources(request_for(str(written(tmp_path, {"M.mo": source})), "M", (), {})))
    assert {*places(model).values()} == {Place("", "M")}


PACKAGES = {
    "Mine/Top.mo": "\ufeffwithin Mine;\nmodel Top\n  Part own;\n  Lib.Part a, b;\n  Lib.More.Part c;\nend Top;",
    "Mine/package.mo": "package Mine end Mine;",
    "Mine/Part.mo": "within Mine;\nmodel Part\n  Real x = time;\nend Part;",
    "libs/Lib/package.mo": "package Lib end Lib;",
    "libs/Lib/Part.mo": "within Lib;\nmodel Part\n  Real x = 2*time;\nend Part;",
    "libs/Lib/More/package.mo": "within Lib; package More end More;",
    "libs/Lib/More/Part.mo": "within Lib.More;\nmodel Part\n  Real x = 3*time;\nend Part;",
}


def test_files_are_the_real_ones_and_those_of_libraries_are_marked(tmp_path):
    model = flat("Mine.Top", "embedded", written(tmp_path, PACKAGES), (tmp_path / "libs" / "Lib",))
    own, other = starting(model, "own.x"), starting(model, "a.x")
    assert (Path(own.file), own.in_library) == (tmp_path.resolve() / "Mine" / "Part.mo", False)
    assert (Path(other.file), other.in_library) == (tmp_path.resolve() / "libs" / "Lib" / "Part.mo", True)


def test_a_file_that_changed_or_went_after_loading_gives_no_line(tmp_path):
    model = flat("Mine.Top", "embedded", written(tmp_path, PACKAGES), (tmp_path / "libs" / "Lib",))
    changed = tmp_path / "Mine" / "Part.mo"
    changed.write_text("\n\n" + changed.read_text(encoding="utf-8"), encoding="utf-8")
    shutil.rmtree(tmp_path / "libs" / "Lib" / "More")
    assert [starting(model, text).line for text in ("own.x", "c.x", "a.x")] == [None, None, 3]


def test_a_second_question_gets_the_same_places_without_parsing_the_sources(tmp_path, monkeypatch):
    def asked():
        model = flat("Works.Plant", "embedded")
        return places(model), [declaration_of(model, name, key) for name in model.variables for key in ("", "start")]

    monkeypatch.setenv("BGCM_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("BGCM_NO_CACHE", raising=False)
    first = asked()
    gc.collect()
    monkeypatch.delattr(locator, "instantiated")
    assert asked() == first
    assert any(place.branches for place in first[0].values())


def test_a_stored_place_is_never_of_another_version_of_its_file(tmp_path, monkeypatch):
    def line(*, on_load="", then=""):
        """The file is edited before the model is loaded, or before it is asked."""
        gc.collect()
        part.write_text(on_load + PACKAGES["Mine/Part.mo"], encoding="utf-8")
        model = flat("Mine.Top", "embedded", top, (tmp_path / "libs" / "Lib",))
        if then:
            part.write_text(then + PACKAGES["Mine/Part.mo"], encoding="utf-8")
        return starting(model, "own.x").line

    monkeypatch.setenv("BGCM_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("BGCM_NO_CACHE", raising=False)
    top, part = written(tmp_path, PACKAGES), tmp_path / "Mine" / "Part.mo"
    assert [line(then="\n"), line(), line(then="\n"), line(on_load="\n"), line()] == [None, 3, None, 4, 3]


def test_among_files_of_one_name_the_users_own_is_meant_and_folders_pick_the_others(tmp_path):
    model = load(written(tmp_path, PACKAGES), libraries=[tmp_path / "libs" / "Lib"], frontend="embedded")
    assert model.diagnose("a.x", faults="Part.mo:3").faults == ("own.x.binding",)
    assert model.diagnose("a.x", faults="Lib/Part.mo:3").faults == ("a.x.binding", "b.x.binding")
    assert model.intervene(f"{tmp_path / 'libs/Lib/More/Part.mo'}:3: c.x = 1").affected == ("c.x",)
    with pytest.raises(InputError, match=r"2 equations(?s:.*)a.x.binding: a.x = 2\*time(?s:.*)b.x.binding: b.x = 1"):
        model.intervene("Lib/Part.mo:3: b.x = 1")


@pytest.fixture(scope="module")
def plant():
    return load(WORKS, model="Works.Plant", frontend="embedded")


def test_order_gives_the_true_component_where_the_name_has_none(plant):
    nodes = {node["name"]: node for node in plant.order().to_dict()["equations"]}
    wanted = {"component": "heater", "class": "Works.Heater", "file": str(WORKS), "line": line_of("loss =")}
    assert nodes["eq1"].items() >= {**wanted, "source": "loss = port.T - site.ambient"}.items()
    binding = nodes["heater.gain.binding"]
    assert (binding["line"], binding["source"]) == (line_of("gain = 3"), "gain = 3*size")


def test_a_component_as_a_fault_takes_its_equations_whatever_their_names(plant):
    assert set(plant.diagnose("rod.T[1]", faults="heater").faults) == {"eq1", *(f"heater.eq{k}" for k in range(1, 9))}


def test_a_component_as_a_fault_leaves_out_what_is_only_named_after_it():
    model = load(WORKS, model="Works.Forced", frontend="embedded")
    assert model.diagnose("rod.T[1]", faults="rod").faults == tuple(f"rod.eq{k}" for k in range(1, 5))


@pytest.mark.parametrize(("line", "name"), [("power = 0", "heater.eq3"), ("+ T[k + 1]", "rod.eq3")])
def test_any_branch_or_line_of_an_equation_chooses_it(plant, line, name):
    assert plant.diagnose("rod.T[1]", faults=f"Works.mo:{line_of(line)}").faults == (name,)


def test_a_report_shows_places_and_sources_but_no_folder(plant, tmp_path):
    text = plant.report(tmp_path / "r.md", sensors="rod.T[1]").file.read_text(encoding="utf-8")
    place = f"`Works.mo:{line_of('loss =')}`"
    assert (
        f"| `eq1` | {place} | `heater.loss = heater.port.T - site.ambient` | `loss = port.T - site.ambient` |" in text
    )
    assert f"{place} `loss = port.T - site.ambient` (`eq1`)" in text.partition("## Diagnosis")[2]
    assert f"`Works.mo:{line_of('Heater heater(')}` `heater.spare.Q = 0` (`heater.eq6`)" in text
    assert str(WORKS.parent) not in text


@pytest.mark.omc
def test_a_stream_that_is_passed_on_belongs_to_the_pipe_on_whose_left_it_stands(tmp_path):
    source = """model M
      connector Port Real p; flow Real m; stream Real h; end Port;
      model End Port a; parameter Real p = 1; equation a.p = p; a.h = time; end End;
      model Pipe Port a, b; equation a.m + b.m = 0; a.m = a.p - b.p;
        a.h = inStream(b.h);
        b.h = inStream(a.h); end Pipe;
      model Pass Port a, b; equation a.m + b.m = 0; a.p = b.p;
        a.h = if time < 1 or true then inStream(b.h) else 0;
        b.h = inStream(a.h); end Pass;
      End source(p = 2), sink; Pipe one; Pass two;
    equation
      connect(source.a, one.a); connect(one.b, two.a); connect(two.b, sink.a);
    end M;"""
    model = flat("M", "openmodelica", written(tmp_path, {"M.mo": source}))
    found = [starting(model, f"{end}.h =") for end in ("one.a", "one.b", "two.a", "two.b")]
    assert [(place.component, place.line) for place in found] == [("one", 5), ("one", 6), ("two", 8), ("two", 9)]
