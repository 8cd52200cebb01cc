"""Flat circuits, written as a compiler prints them."""


def ladder(rungs, grounded, name=""):
    """A battery that feeds resistors in parallel."""
    parts = [f"{name}battery", *(f"{name}r{k}" for k in range(rungs))]
    declarations, equations = [], []
    for part in parts:
        declarations += [f"parameter Real '{part}.k' = 2;"]
        declarations += [f"Real '{part}.{member}';" for member in ("p.v", "p.i", "n.v", "n.i")]
        law = f"'{part}.k'" if part == parts[0] else f"'{part}.k'*'{part}.p.i'"
        equations += [f"'{part}.p.v' - '{part}.n.v' = {law};", f"'{part}.p.i' + '{part}.n.i' = 0;"]
    nodes = [[f"{part}.{pin}" for part in parts] for pin in "pn"]
    if grounded:
        declarations += [f"Real '{name}ground.p.v';", f"Real '{name}ground.p.i';"]
        equations += [f"'{name}ground.p.v' = 0;"]
        nodes[1].append(f"{name}ground.p")
    for first, *others in nodes:
        equations += [f"'{first}.v' = '{other}.v';" for other in others]
        equations += [" + ".join(f"'{pin}.i'" for pin in (first, *others)) + " = 0;"]
    return "\n".join(["model Ladder", *declarations, "equation", *equations, "end Ladder;"])
