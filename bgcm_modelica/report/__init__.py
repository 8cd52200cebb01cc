"""Reports: one HTML page, Markdown, annotated Modelica, pictures, and graphs for other tools."""
