"""Whether an equilibrium is unique, and whether a run comes to rest there."""
