"""The paper's definitions, executed literally on small systems. Shares no code with the library.

A system is a list of sets: the variables that each equation reads. Variables are ("v", i), equations ("f", j).
"""

import random
from itertools import permutations


def random_system(seed, square=True):
    """(reads, number of variables, exogenous); with a perfect matching if ``square``."""
    rng = random.Random(seed)
    n, k = rng.randint(1, 5), rng.randint(0, 3)
    names = rng.sample(range(n + k), n + k)
    density = rng.choice([0.12, 0.2, 0.35])
    count = n if square else max(0, n + rng.choice([-1, 0, 0, 0, 1]))
    reads = [{v for v in names if rng.random() < density + 0.15 * (not square)} for _ in range(count)]
    if square:
        for row, own in zip(reads, names, strict=False):
            row.add(own)
    return reads, n + k, set(names[n:])


def perfect_matchings(reads, size, exogenous):
    unknowns = [v for v in range(size) if v not in exogenous]
    if len(unknowns) != len(reads):
        return []
    return [p for p in permutations(unknowns) if all(v in row for v, row in zip(p, reads, strict=True))]


def maximum_matchings(reads, exogenous):
    found = [()]
    for row in reads:
        found = [(*m, v) for m in found for v in (None, *(row - exogenous - set(m)))]
    best = min(m.count(None) for m in found)
    return [m for m in found if m.count(None) == best]


def clusters(reads, size, matching):
    """Each node's class: matched pairs, and nodes on a closed alternating walk, are equivalent."""
    nodes = [("v", v) for v in range(size)] + [("f", f) for f in range(len(reads))]
    cluster = {node: frozenset([node]) for node in nodes}

    def merge(members):
        union = frozenset().union(*(cluster[node] for node in members))
        cluster.update(dict.fromkeys(union, union))

    def extend(equations):
        for v in reads[equations[-1]] & set(matching):
            following = matching.index(v)
            if following == equations[0]:
                merge([("f", f) for f in equations] + [("v", matching[f]) for f in equations])
            elif following not in equations:
                extend([*equations, following])

    for f in range(len(reads)):
        extend([f])
    return cluster


class Oriented:
    """The partially oriented graph."""

    def __init__(self, reads, size, exogenous):
        self.size, self.exogenous = size, exogenous
        self.cluster = clusters(reads, size, perfect_matchings(reads, size, exogenous)[0])
        self.edge = {}
        for f, row in enumerate(reads):
            for v in row:
                same = self.cluster["v", v] == self.cluster["f", f]
                self.edge[("v", v), ("f", f)] = "==" if same else "->"
                self.edge[("f", f), ("v", v)] = "==" if same else "<-"

    def parents(self, node):
        return {a[1] for (a, b), kind in self.edge.items() if kind == "->" and b in self.cluster[node]}

    def anterior(self, variables):
        found = {("v", v) for v in variables}
        while more := {a for (a, b), kind in self.edge.items() if b in found and kind != "<-"} - found:
            found |= more
        return found

    def determined(self, given):
        found = set(given)
        unknowns = set(range(self.size)) - self.exogenous
        while more := {v for v in unknowns if self.parents(("v", v)) <= found} - found:
            found |= more
        return found

    def paths(self, path, goal):
        if path[-1] == goal:
            yield path
            return
        for a, b in self.edge:
            if a == path[-1] and b not in path:
                yield from self.paths([*path, b], goal)

    def blocked(self, walk, given, determinism=True):
        anterior = self.anterior(given)
        pinned = self.determined(given) if determinism else set(given)
        start = 0
        for end, node in enumerate(walk):
            right = self.edge[node, walk[end + 1]] if end + 1 < len(walk) else None
            if right == "==":
                continue
            left = self.edge[walk[start - 1], walk[start]] if start else None
            exits = {n for n, leaves in ((walk[start], left != "->"), (node, right != "<-")) if leaves}
            if not exits and not anterior & set(walk[start : end + 1]):
                return True
            if any(v in pinned for _, v in exits):
                return True
            if not determinism and len(exits) == 2 and self.parents(node) <= set(given):
                return True
            start = end + 1
        return False

    def separated(self, a, b, given, determinism=True):
        every = (path for x in a for y in b for path in self.paths([("v", x)], ("v", y)))
        return all(self.blocked(path, given, determinism) for path in every)
