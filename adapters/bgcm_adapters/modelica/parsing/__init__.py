"""Modelica text to the syntax form: ``classes.parse`` is the way in."""
