"""Adapters between file formats or compilers and the flat model of ``bgcm_modelica``."""
