"""The external functions of the Modelica Standard Library that models need for numbers, from its documentation."""
