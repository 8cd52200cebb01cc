import pytest

from bgcm_modelica import AnalysisError

FUNCTIONS = """
function solved input Real A[2, 2], b[2]; output Real x[2] = b; protected Real work[2, 2] = A; Integer p[2], info;
  external "FORTRAN 77" dgesv(2, 1, work, 2, p, x, 2, info); end solved;
function factored input Real A[2, 2]; output Real LU[2, 2] = A; output Integer p[2], info;
  external "FORTRAN 77" dgetrf(2, 2, LU, 2, p, info); end factored;
function substituted input Real LU[2, 2]; input Integer p[2]; input Real b[2]; output Real x[2] = b;
  protected Integer info; external "FORTRAN 77" dgetrs("N", 2, 1, LU, 2, p, x, 2, info); end substituted;
function inverted input Real LU[2, 2]; input Integer p[2]; output Real X[2, 2] = LU;
  protected Real work[2]; Integer info; external "FORTRAN 77" dgetri(2, X, 2, p, work, 2, info); end inverted;
function fitted input Real A[3, 2], b[3]; output Real x[3] = b; protected Real work[20]; Integer p[2], rank, info;
  external "FORTRAN 77" dgelsy(3, 2, 1, A, 3, x, 3, p, 1e-12, rank, work, 20, info); end fitted;
function f input Real A[2, 2], b[2]; output Real x[2]; protected Real LU[2, 2], line[3]; Integer p[2];
  algorithm (LU, p) := factored(A); {}; end f;
"""
MODEL = "model M {} parameter Real k = 2; Real x[2]; equation x = f([1, k; 3, 4], {{5, 11}}); end M;"


@pytest.mark.parametrize(
    "statement",
    [
        "x := solved(A, b)",
        "x := substituted(LU, p, b)",
        "x := inverted(LU, p)*b",
        "line := fitted([A; 0, 0], {b[1], b[2], 7}); x := line[1:2]",
    ],
)
def test_each_routine_solves_a_linear_system_and_passes_on_derivatives(load_text, statement):
    model = load_text(MODEL.format(FUNCTIONS.format(statement)))
    assert [model.solve().values[name] for name in ("x[1]", "x[2]")] == pytest.approx([1, 2])
    assert model.causes("x[2]").causes[0].derivative == pytest.approx(-3)  # of 4/(3*k - 4)


def test_pivots_that_lie_outside_the_matrix_are_refused(load_text):
    with pytest.raises(AnalysisError, match="pivots"):
        load_text(MODEL.format(FUNCTIONS.format("x := substituted(LU, {9, 0}, b)"))).solve()
