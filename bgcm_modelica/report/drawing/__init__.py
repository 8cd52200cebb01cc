"""Pictures of the causal graph: what to draw, where Graphviz puts it, and how it is written."""
