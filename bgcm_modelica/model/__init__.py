"""The flat model (variables, equations, expressions) and its views as bipartite graphs."""
