"""Measurements: their files, units and columns, and plain statistics of them."""
