"""The equilibrium as formulas, by SymPy."""
