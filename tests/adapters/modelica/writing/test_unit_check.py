from functools import reduce

import pytest

from bgcm_modelica import load
from tests.export.openmodelica import rejections


def polynomial(degree):
    """1 + x + ... in Horner's form."""
    return reduce(lambda inner, _: f"1 + x*({inner})", range(degree), "1")


def exported(folder, degree):
    source = folder / "Deep.mo"
    source.write_text(
        "//! base 0.1.0\npackage 'Deep' model 'Deep' Real x; Real y; Real z; equation "
        f"x = 0.5; y = 2/({polynomial(degree)}); z = if {polynomial(degree)} > 1.5 then 1 else 0; "
        "end 'Deep'; end 'Deep';"
    )
    return load(source).intervene(output=folder / "Out.mo")


@pytest.mark.parametrize(("degree", "hidden"), [(5, 0), (30, 2)])
def test_only_deep_arithmetic_is_hidden_and_keeps_its_value(tmp_path, degree, hidden):
    file = exported(tmp_path, degree).file
    assert file.read_text().count("sum({") == hidden
    values = load(file).solve().values
    assert (values["y"], values["z"]) == (pytest.approx(2 / (2 - 0.5**degree)), 1)


def test_the_embedded_compiler_simulates_it(tmp_path):
    assert load(exported(tmp_path, 30).file).simulate(stop_time=1)._run.values["y"][-1] == pytest.approx(1)


@pytest.mark.omc
def test_openmodelica_checks_the_export_even_after_a_model_that_stalls_it(tmp_path):
    result = exported(tmp_path, 30)
    bare = tmp_path / "Bare.mo"
    bare.write_text(f"model Bare Real x = time, y = {polynomial(30)}; end Bare;")
    good = (result.file, result.exported)
    first, _, last, absent = rejections([good, (bare, "Bare"), good, (bare, "Absent")], seconds=2)
    assert (first, last, bool(absent)) == (None, None, True)
