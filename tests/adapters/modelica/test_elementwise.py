"""Base Modelica may print ``.*``, ``./`` and ``.^`` without their dots."""

import pytest

from bgcm_modelica import AnalysisError, BgcmError
from tests.places import CORPUS

VECTORS = ("Real[:] 'a'", "Real[:] 'b'", "{'u', 2.0}", "{3.0, 4.0}")
SQUARES = ("Real[:, :] 'a'", "Real[:, :] 'b'", "{{1.0, 'u'}, {0.0, 4.0}}", "{{0.0, 1.0}, {0.0, 0.0}}")


def text(body, first, second, *arguments):
    return f"""//! base 0.1.0
package 'M'
  function 'f'
    input {first}; input {second}; output Real 'y'; Real 'v'[size('a', 1)];
  algorithm
    {body};
  end 'f';
  model 'M'
    parameter Real 'u' = 5.0;
    Real 'y' = 'f'({", ".join(arguments)});
  end 'M';
end 'M';
"""


@pytest.mark.parametrize("kept", ["", "; while false loop end while"], ids=["inlined", "kept"])
@pytest.mark.parametrize(
    ("body", "value"),
    [
        ("'y' := sum('a' * 'b')", 23),
        ("'y' := 'a' * 'b'", 23),
        ("'y' := max('a' * 'b')", 15),
        ("'v' := 'a' * 'b' + 'a'; 'y' := 'v'[2]", 10),
        ("'v' := 'a' / 'b'; 'y' := 'v'[2]", 0.5),
        ("'v' := 'a' ^ 'b'; 'y' := 'v'[2]", 16),
        ("'y' := 0.0; for 'k' in 1:2 loop 'y' := 'y' + 'a'['k'] * ('a' * 'b'); end for", 161),
    ],
)
def test_the_one_reading_that_fits_the_dimensions_is_taken(load_text, body, value, kept):
    assert load_text(text(body + kept, *VECTORS)).solve().values["y"] == value


@pytest.mark.parametrize(
    ("second", "value"), [("{{3.0}, {4.0}}", 23), ("{{3.0, 4.0}}", 23), ("{{1.0, 1.0}, {0.0, 1.0}}", 12)]
)
def test_the_sizes_in_a_call_decide_what_the_dimensions_leave_open(load_text, second, value):
    assert load_text(text("'y' := sum('a' * 'b')", *SQUARES[:2], "{{'u', 2.0}}", second)).solve().values["y"] == value


@pytest.mark.parametrize(
    "source",
    [text("'y' := sum('a' * 'b')", *SQUARES), text("'v' := 'a' * 'b' * 'b' + 'a'; 'y' := 'v'[2]", *VECTORS)],
    ids=["matrices", "vectors"],
)
def test_where_both_readings_fit_nothing_is_claimed_solved_or_exported(load_text, tmp_path, source):
    model = load_text(source)
    assert not model.separate("y", "u")
    with pytest.raises(AnalysisError, match="element-wise"):
        model.solve()
    with pytest.raises(AnalysisError, match="element-wise"):
        model.intervene(output=tmp_path / "X.mo")
    assert not (tmp_path / "X.mo").exists()


def test_a_column_times_a_row_is_a_product_even_in_a_function_that_is_kept(load_text):
    body = "'y' := sum(promote('a', 2) * transpose(promote('b', 2))); while false loop end while"
    assert load_text(text(body, "Real[2] 'a'", "Real[2] 'b'", *VECTORS[2:])).solve().values["y"] == 49


def test_square_matrices_multiplied_in_the_models_own_algorithm_are_refused(load_text):
    source = """//! base 0.1.0
    package 'M' model 'M' Real 'a'[2, 2] = {{time, 1.0}, {0.0, 1.0}}; Real 'b'[2, 2];
    algorithm 'b' := 'a' * 'a'; end 'M'; end 'M';"""
    with pytest.raises(BgcmError, match="both fit"):
        load_text(source)


@pytest.mark.corpus
def test_a_machines_power_is_exported_as_a_sum_of_products(load_text, tmp_path):
    name = "Modelica.Magnetic.FundamentalWave.Examples.BasicMachines.InductionMachines.IMC_DOL.bmo"
    model = load_text((CORPUS / "base-modelica" / name).read_text(encoding="utf-8"))
    model.intervene(output=tmp_path / "X.mo")
    assert "sum(v*i)" not in (tmp_path / "X.mo").read_text(encoding="utf-8")
