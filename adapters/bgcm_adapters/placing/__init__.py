"""Finds the source line of each equation that a compiler flattened. Compilers do not print it."""
