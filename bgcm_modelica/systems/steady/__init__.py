"""Settled motion: states that only drift keep a rate, and conserved totals keep their values from the start."""
