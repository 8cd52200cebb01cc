"""The problem that a tool solves at the start of a run."""
