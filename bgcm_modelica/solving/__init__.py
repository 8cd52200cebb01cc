"""Numeric and symbolic solutions, and whether they are unique."""
