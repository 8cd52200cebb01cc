import pytest

from bgcm_adapters.compiling.libraries import find_sources
from bgcm_adapters.modelica.parsing import scanning
from bgcm_modelica.errors import InputError
from bgcm_modelica.plugins import Request


@pytest.fixture
def found(tmp_path):
    def find(path, model="M", libraries=()):
        request = Request(model, path and tmp_path / path, model, tuple(tmp_path / p for p in libraries))
        return [unit.path.relative_to(tmp_path.resolve()).as_posix() for unit in find_sources(request).units]

    return find


def test_only_the_siblings_that_are_mentioned_in_code_are_taken(write, found):
    write(
        {
            "M.mo": 'model M "not Broken" Tank t; /* Broken */ Real x = t.Broken; end M;',
            "Tank.mo": "model Tank Pin p; end Tank;",
            "connectors.mo": "connector Pin end Pin;",
            "Broken.mo": "model Broken",
            "M_export.mo": "model M end M;",
            "Tank - Copy.mo": "model Tank end Tank;",
        }
    )
    assert found("M.mo") == ["M.mo", "Tank.mo", "connectors.mo"]


@pytest.mark.parametrize("path", ["P", "P/package.mo", "P/Sub", "P/Sub/package.mo", "P/Sub/M.mo"])
def test_any_part_of_a_package_brings_the_whole(write, found, path):
    write(
        {
            "P/package.mo": "within; package P end P;",
            "P/Sub/package.mo": "within P; package Sub end Sub;",
            "P/Sub/M.mo": "// note\nwithin P.Sub; model M end M;",
        }
    )
    assert found(path, "P.Sub.M") == ["P"]


@pytest.mark.parametrize("library", ["libs", "libs/Parts-main", "libs/Parts-main/package.mo"])
def test_a_library_is_named_by_its_folder_its_file_or_its_holder(write, found, library):
    write({"a/M.mo": "model M .Parts.Tank t; end M;", "libs/Parts-main/package.mo": "package Parts end Parts;"})
    assert found("a/M.mo", libraries=[library]) == ["a/M.mo", "libs/Parts-main"]


@pytest.mark.parametrize(("wanted", "taken"), [("3.2.1", "3.2.1"), ("3.0", "3.10.0"), ("", "4.0.0+maint.om")])
def test_the_version_that_uses_names_is_preferred(write, found, tmp_path, monkeypatch, wanted, taken):
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "libs"))
    write({f"libs/L {v}/package.mo": "package L end L;" for v in ("3.2.1", "3.10.0", "4.0.0+maint.om")})
    write({"M.mo": f'model M L.T t; annotation(uses(L(version = "{wanted}"))); end M;'})
    assert found("M.mo") == ["M.mo", f"libs/L {taken}"]


def test_a_named_library_keeps_its_version_and_finds_what_lies_beside_it(write, found):
    write({f"libs/L {v}/package.mo": "package L Complex c; end L;" for v in ("1.0", "2.0")})
    write({"libs/Complex.mo": "record Complex end Complex;"})
    assert found(None, "L.M", libraries=["libs/L 1.0"]) == ["libs/L 1.0", "libs/Complex.mo"]


def test_a_missing_library_path_is_named(write, found):
    with pytest.raises(InputError, match="no such library"):
        found(None, libraries=["absent"])


def test_the_scanner_is_not_misled_by_comments_strings_or_short_classes():
    code = scanning.code_of(
        "within A.'b c'; package P \"end P;\" // model X\n type T = Real; operator record R end R;"
        " model M A a(redeclare package Q = Z); Real 'model N'; equation if true then end if; end M; end P;"
    )
    assert scanning.within(code) == ("A", "'b c'")
    assert [".".join(span.parts) for span in scanning.classes(code)] == ["P", "P.T", "P.R", "P.M", "P.M.Q"]
