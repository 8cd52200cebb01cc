"""The solver for many rows against the one for a single point."""

import numpy as np
import pytest

from bgcm_modelica.solving.numeric import row_solver
from bgcm_modelica.solving.numeric.equilibrium import solve_equilibrium
from bgcm_modelica.solving.numeric.row_solver import RowSolver

U = np.array([0.3, 0.7, np.nan, 1.9])


def solved(load_text, unknowns, equations):
    declared = "".join(f"Real {name}(start = 1);" for name in unknowns)
    view = load_text(f"model M input Real u; {declared} equation {equations} end M;")._study.view("equilibrium")
    return view, RowSolver(view, len(U)).solve(np.arange(len(unknowns)), unknowns, {"u": U}, {})


@pytest.mark.parametrize(
    "equations",
    [
        "x = if u > 1 then sin(u) elseif not u > 0.5 and u > 0 then -u else 2; y = max(x, 0.5) - min(u, 1);",
        "sqrt(x) = u; y^3 = -x - y;",
        "exp(8*x) - 1 = 1000*u; y*abs(y) = log(u);",
        "x + tanh(y) = u; noEvent(smooth(1, x*x*x)) = y - atan(x);",
        "1e9*x = 1e-3*u - y; y = 1e-12*u + semiLinear(x, 2, 3);",
    ],
)
def test_all_rows_at_once_give_what_each_gives_alone(load_text, equations, monkeypatch):
    monkeypatch.delattr(RowSolver, "_solve_singly")
    view, frame = solved(load_text, ["x", "y"], equations)
    for row in (0, 1, 3):
        alone = solve_equilibrium(view, {"u": U[row]}).values
        assert [frame["x"][row], frame["y"][row]] == pytest.approx([alone["x"], alone["y"]], rel=1e-7, abs=0)
    assert np.isnan([frame["x"][2], frame["y"][2]]).all()


def test_a_large_cluster_shares_one_factorization(load_text, monkeypatch):
    monkeypatch.delattr(RowSolver, "_solve_singly")
    names = [f"x{i}" for i in range(row_solver._DENSE_SIZE + 1)]
    ring = "".join(f"3*{x} + 0.1*{x}^2 - {names[i - 1]} = u;" for i, x in enumerate(names))
    _, frame = solved(load_text, names, ring)
    np.testing.assert_allclose(frame["x7"], (np.sqrt(4 + 0.4 * U) - 2) / 0.2, rtol=1e-8)


def test_a_row_without_a_solution_is_left_empty(load_text):
    _, frame = solved(load_text, ["x", "y"], "x^2 = u - 0.5; y = 2*x;")
    np.testing.assert_allclose(frame["y"], [np.nan, 2 * 0.2**0.5, np.nan, 2 * 1.4**0.5])


def test_the_general_solver_does_no_work_twice_and_none_beyond_its_budget(load_text, monkeypatch):
    text = """model M
      function whole input Real a; output Real b = 0; algorithm while b + 1 <= a loop b := b + 1; end while; end whole;
      input Real u; Real x; equation x = whole(3*u); end M;"""
    solver = RowSolver(load_text(text)._study.view("equilibrium"), len(U))
    solver.solve(np.arange(1), ["x"], {"u": U}, {})
    monkeypatch.setattr(row_solver, "_BUDGET", 0)
    np.testing.assert_array_equal(solver.solve(np.arange(1), ["x"], {"u": U}, {})["x"], [0, 2, np.nan, 5])
    assert np.isnan(solver.solve(np.arange(1), ["x"], {"u": U + 1}, {})["x"]).all()


def test_a_singular_cluster_gives_no_numbers(load_text):
    _, frame = solved(load_text, ["x", "y"], "0.1*x + 0.3*y = u; x + 3*y = 1;")
    assert np.isnan(frame["x"]).all()
