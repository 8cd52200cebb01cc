"""The commands that answer from a model's structure or its solution: one function and one result each."""
