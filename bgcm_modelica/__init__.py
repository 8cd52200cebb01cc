"""Causal analysis of Modelica models and FMUs."""
