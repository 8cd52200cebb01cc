"""Over time, no variable is called independent of a parameter that its simulated signal depends on.

The oracle solves seeded random linear systems, with random initial conditions, by the matrix exponential.
"""

import random

import numpy as np
from scipy.linalg import expm


class RandomPlant:
    """States x0.., algebraic y0.., and a parameter of its own for each coefficient and initial value."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.states = [f"x{i}" for i in range(rng.randint(2, 4))]
        self.outputs = [f"y{i}" for i in range(rng.randint(1, 3))]
        self.values, self.rows = {}, {}
        for i, name in enumerate(self.outputs):
            self.rows[name] = self._terms(rng, rng.sample(self.states + self.outputs[:i], rng.randint(1, 2)))
        for name in self.states:
            self.rows[f"der({name})"] = self._terms(rng, rng.sample(self.states + self.outputs, rng.randint(0, 2)))
        self.watched = [name for name in self.outputs if rng.random() < 0.4]  # differentiated, so the index is 2
        targets = rng.sample(self.states * 2 + list(self.rows), len(self.states))
        self.initial = {t: self._terms(rng, rng.sample(self.states, rng.random() < 0.2)) for t in targets}

    def _terms(self, rng, variables):
        names = [f"p{len(self.values) + i}" for i in range(len(variables) + 1)]
        self.values |= {name: rng.uniform(0.5, 1.5) for name in names}
        return list(zip(names, [*variables, "1"], strict=True))

    def text(self):
        def equations(rows):
            return "".join(f"{left} = {' + '.join(map('*'.join, terms))};" for left, terms in rows.items())

        starts = {t: terms[0][0] for t, terms in self.initial.items() if len(terms) == 1 and "der" not in t}
        head = "".join(f"parameter Real {name} = {value};" for name, value in self.values.items())
        for name in self.states + self.outputs:
            head += f"Real {name}(start = {starts[name]}, fixed = true);" if name in starts else f"Real {name};"
        head += "".join(f"Real rate_{name} = der({name});" for name in self.watched)
        initial = equations({t: terms for t, terms in self.initial.items() if t not in starts})
        return f"model M {head} initial equation {initial} equation {equations(self.rows)} end M;"

    def signals(self, values):
        """Each variable at time 0.7, or None if the initial conditions do not fix the states."""
        n = len(self.states)
        form = dict(zip([*self.states, "1"], np.eye(n + 1), strict=True))
        for left, terms in self.rows.items():
            form[left] = sum(values[p] * form[v] for p, v in terms)
        start = np.array([form[t] - sum(values[p] * form[v] for p, v in terms) for t, terms in self.initial.items()])
        if len(start) < n or np.linalg.cond(start[:, :n]) > 1e4:
            return None
        flow = np.array([*(form[f"der({x})"] for x in self.states), np.zeros(n + 1)])
        state = expm(0.7 * flow) @ np.append(np.linalg.solve(start[:, :n], -start[:, n]), 1)
        return {name: form[name] @ state for name in self.states + self.outputs}


def test_a_parameter_that_moves_a_signal_is_never_separated_from_it(load_text):
    moved = separated = 0
    for seed in range(80):
        plant = RandomPlant(seed)
        if not (before := plant.signals(plant.values)):
            continue
        model = load_text(plant.text(), view="trajectory")
        for parameter, value in plant.values.items():
            after = plant.signals(plant.values | {parameter: 1.01 * value}) or before
            changed = {name for name in before if abs(after[name] - before[name]) > 1e-7}
            if changed:
                moved += 1
                assert not any(model.separate(name, parameter).separated for name in changed), (seed, parameter)
            if still := set(before) - changed:
                separated += model.separate(sorted(still), parameter).separated
    assert moved > 300 and separated > 120
