"""Bipartite graphical causal models on sparse matrices over integer indices. Knows no names and no Modelica.

The definitions are those of Mooij, "Causal Reasoning with Bipartite Graphical Causal Models" (UAI 2026).
"""
