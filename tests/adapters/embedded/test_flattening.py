"""Sources, libraries, settings and errors."""

import pytest

from bgcm_adapters.embedded import adapter, jobs
from bgcm_modelica.errors import InputError
from bgcm_modelica.model.expressions import Number
from bgcm_modelica.plugins import Request

CHAIN = """package P
  type Kind = enumeration(short, long);
  model Stage parameter Boolean on = true; Real x = 1; Real extra = 2 if not on; end Stage;
  model M "A chain"
    parameter Integer n = 2; parameter Integer sizes[2] = {1, 1};
    parameter Real v[2] = {3, 4};  parameter Kind kind = Kind.short;
    final parameter Integer locked = 1;
    Stage stages[n]; Stage last; Real z = v[sizes[2]];
    Real more = 1 if kind == Kind.long;
    annotation(experiment(StopTime = 4));
  end M;
end P;"""
PLANT = {
    "my models/Plant/Sub/Top.mo": "within Plant.Sub;\nmodel Top Part part; end Top;",
    "my models/Plant/Sub/package.mo": "within Plant; package Sub end Sub;",
    "my models/Plant/package.mo": "package Plant end Plant;",
    "my models/Plant/Part.mo": 'within Plant; model Part Parts.Source source; Real y = 1 "°C"; end Part;',
    "my models/Plant/Sub/Top_do.mo": "model Top Real exported = 1; end Top;",
    "libraries/Parts 2.1/package.mo": "package Parts model Source Units.Level y = time; end Source; end Parts;",
    "libraries/Units.mo": "package Units type Level = Real; end Units;",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_in_a_package_finds_its_siblings_and_libraries_in_any_encoding(flatten, tmp_path, encoding):
    model = flatten(PLANT, "Plant.Sub.Top", encoding, libraries=(tmp_path / "libraries",))
    assert list(model.variables) == ["part.source.y", "part.y"]
    assert model.variables["part.y"].description == "°C"


def test_a_library_class_is_found_on_the_library_path(flatten, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"Parts\.Source(?s:.*)--library") as caught:
        flatten(PLANT, "Plant.Sub.Top")
    assert caught.value.file.endswith("Part.mo")
    with pytest.raises(InputError, match="no file or library named 'Parts'"):
        adapter.flatten(Request("Parts.Source", None, "Parts.Source"))
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "libraries"))
    assert list(adapter.flatten(Request("Parts.Source", None, "Parts.Source")).variables) == ["y"]


def test_siblings_are_used_where_needed_and_never_in_the_way(flatten):
    files = {
        "M.mo": "model M model Local Real x = 1; end Local; Local a; Tank b; end M;",
        "Tank.mo": "model Tank Real h = 2; end Tank;",
        "M_do.mo": "model M Real exported = 1; end M;",
        "Local.mo": "model Local Real broken",
    }
    assert list(flatten(files).variables) == ["a.x", "b.h"]


def test_a_file_may_name_a_package_that_is_not_there(flatten):
    model = flatten("within A.B; model M parameter Integer n = 1; Real x[n]; end M;", "A.B.M", settings={"n": "2"})
    assert (model.name, model.unknown_count) == ("A.B.M", 2)


@pytest.mark.parametrize(
    ("settings", "new"),
    [
        ({"n": "3"}, "stages[3].x"),
        ({"last.on": "false"}, "last.extra"),
        ({"kind": "P.Kind.long"}, "more"),
        ({"kind": "Kind.long"}, "more"),
        ({"n": "3", "stages[3].on": "false", "unknown": "1"}, "stages[3].extra"),
    ],
)
def test_setting_a_structural_parameter_changes_the_structure(flatten, settings, new):
    model = flatten(CHAIN, "P.M", settings=settings)
    assert new in model.variables.keys() - flatten(CHAIN, "P.M").variables.keys()
    assert (model.name, model.description, model.experiment) == ("P.M", "A chain", {"StopTime": 4})


def test_one_element_of_an_array_can_be_set(flatten):
    model = flatten(CHAIN, "P.M", settings={"sizes[2]": "2"})
    assert [model.variables[f"sizes[{i}]"].binding for i in (1, 2)] == [Number(1), Number(2)]


def test_a_size_with_no_default_can_be_set(flatten):
    model = flatten("model M parameter Integer n; Real x[n] = fill(1, n); end M;", settings={"n": "3"})
    assert (model.unknown_count, model.variables["n"].binding) == (3, Number(3))


def test_a_final_parameter_cannot_be_set(flatten):
    with pytest.raises(InputError, match=r"with locked = 2: .*final"):
        flatten(CHAIN, "P.M", settings={"locked": "2"})


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("model M\n  Real x\nequation\n  x = 1;\nend M;", 2, "unexpected"),
        ("model M\n  Real x;\n  Missing m;\nend M;", 3, "Missing"),
        ("model M\n  Real x;\nequation\n  x = true;\nend M;", 4, "type mismatch"),
        ("\nmodel M Real x; algorithm x := 0; while x < time loop x := x + 1; end while; end M;", 2, "OpenModelica"),
    ],
)
def test_an_error_has_its_file_and_line(flatten, tmp_path, text, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        flatten(text)
    assert (caught.value.file, caught.value.line) == (str(tmp_path.resolve() / "M.mo"), line)


def test_a_syntax_error_in_a_needed_sibling_is_found_there(flatten):
    with pytest.raises(InputError) as caught:
        flatten({"M.mo": "model M Tank t; end M;", "Tank.mo": "model Tank\n\n  Real h = ;\nend Tank;"})
    assert (caught.value.file.endswith("Tank.mo"), caught.value.line) == (True, 3)


def test_a_misspelt_class_gets_the_nearest_names(flatten):
    with pytest.raises(InputError, match=r"Nearest names: P\.Stage"):
        flatten(CHAIN, "P.Stages")


def test_a_second_question_does_not_run_the_compiler(flatten, monkeypatch):
    first = flatten(CHAIN, "P.M")
    monkeypatch.delattr(jobs, "run")
    assert list(flatten(CHAIN, "P.M").variables) == list(first.variables)


@pytest.mark.parametrize(
    ("failure", "cause"),
    [("raise BaseException('index out of bounds')", "failed inside .*index out of bounds"), ("os._exit(134)", "134")],
)
def test_a_panic_or_a_crash_is_our_error_and_prints_nothing(flatten, tmp_path, monkeypatch, capfd, failure, cause):
    fake = "import os\nclass RumocaError(Exception): pass\ndef Session(roots):\n os.write(2, b'panicked')\n "
    (tmp_path / "rumoca.py").write_text(fake + failure, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=cause):
        flatten("model M end M;")
    assert capfd.readouterr() == ("", "")
