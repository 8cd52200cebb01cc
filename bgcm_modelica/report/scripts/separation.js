// B-separation by Bayes-ball, as core/dependence.py, core/separation.py and analysis/causes.py decide it.

/**
 * Each cluster is a hub between its parents and its variables. The nodes are the variables and then the hidden
 * nodes of the links. The hub labelled h is `nodeCount + h`; in a walk, equation f is `nodeCount + f` instead.
 */
class Dependence {
  constructor(model, links) {
    this.model = model;
    this.labels = links.labels;
    const count = (this.nodeCount = model.variableCount + links.labels.length);
    const { variableOf } = model.matching;

    this.readers = new Digraph(count + model.equationCount);
    model.reads.forEach((row, f) => row.forEach((v) => this.readers.add(v, count + f)));
    links.tails.forEach((tail, i) => this.readers.add(tail, links.heads[i]));
    const standIn = (node) => (node < count ? node : variableOf[node - count]);
    const causes = new Digraph(count);
    this.readers.successors.forEach((heads, tail) => heads.forEach((head) => causes.add(tail, standIn(head))));
    const labels = causes.strongComponents();
    this.hubOf = (node) => count + labels[standIn(node)];

    this.downward = new Digraph(2 * count);
    causes.successors.forEach((heads, tail) => {
      this.downward.add(this.hubOf(tail), tail);
      for (const head of heads) if (labels[head] !== labels[tail]) this.downward.add(tail, this.hubOf(head));
    });
    const exogenous = model.members.get(EXOGENOUS) ?? [];
    this.noisy = exogenous.concat(links.noisy).map(this.hubOf);
  }

  hidden(label) {
    return where(this.labels.map((own) => own === label)).map((i) => this.model.variableCount + i);
  }

  /** These nodes, and all the variables that they are anterior to. */
  effects(nodes) {
    return this.downward.forwards(nodes.map(this.hubOf)).order.filter((node) => node < this.model.variableCount);
  }

  /** The verdict on A and B given C: what C determines, and an open walk or null. */
  separate(a, b, given) {
    const { downward, nodeCount } = this;
    const size = downward.size;
    const isGiven = maskOf(size, given);
    const random = downward.forwards(this.noisy, (node) => isGiven[node]);
    const activated = downward.backwards(given);
    // A state is a node entered from a child, or (plus size) from a parent, or (plus 2 size) a collider's turn.
    const moves = (state) => {
      const node = state % size;
      if (state >= 2 * size) return [node];
      if (state < size) return [...downward.predecessors[node], size + node];
      const onward = downward.successors[node].map((child) => size + child);
      return node >= nodeCount ? [...onward, 2 * size + node] : onward;
    };
    const closed = (state) => !(state < 2 * size ? random : activated).has(state % size);
    const ball = search(3 * size, a, moves, closed);
    const isGoal = maskOf(size, b);
    const arrival = ball.order.find((state) => isGoal[state % size]);
    const determined = range(this.model.variableCount).filter((v) => !random.has(v));
    if (arrival === undefined) return { separated: true, determined, walk: null };
    const steps = ball.pathTo(arrival).map((state) => state % size);
    return { separated: false, determined, walk: this.lift(steps.filter((step, i) => step !== steps[i - 1])) };
  }

  /** Replaces each hub in "node, hub, node, ..." by a path through its cluster. */
  lift(steps) {
    const { successors, predecessors, size } = this.readers;
    const walk = [{ node: steps[0], edge: "" }];
    for (let i = 1; i < steps.length; i += 2) {
      const [start, hub, end] = steps.slice(i - 1, i + 2);
      const inside = (node) => this.hubOf(node) === hub;
      const doors = (node) => (inside(node) ? [node] : successors[node].filter(inside));
      const around = (node) => successors[node].concat(predecessors[node]).filter(inside);
      const crossing = search(size, doors(start), around);
      const exits = new Set(doors(end));
      const path = crossing.pathTo(crossing.order.find((node) => exits.has(node)));
      if (path[0] !== start) walk.push({ node: path[0], edge: "->" });
      for (const node of path.slice(1)) walk.push({ node, edge: "==" });
      if (path.at(-1) !== end) walk.push({ node: end, edge: "<-" });
    }
    return this.inModelTerms(walk);
  }

  /** Each step has the model's `node`, or the label of a `hidden` one. A run of like hidden nodes is one step. */
  inModelTerms(walk) {
    const { model, nodeCount } = this;
    const steps = walk.map(({ node, edge }) => {
      if (node >= model.variableCount && node < nodeCount) {
        return { hidden: this.labels[node - model.variableCount], edge };
      }
      return { node: node < nodeCount ? node : model.nodeOf(node - nodeCount), edge };
    });
    return steps.filter((step, i) => !step.hidden || step.hidden !== steps[i - 1].hidden);
  }
}

class Causes {
  constructor(model) {
    this.model = model;
  }

  get dependence() {
    return (this.built ??= new Dependence(this.model, this.model.links));
  }

  /** A parameter whose uses may be hidden counts as a cause of everything, in a query that is about it. */
  separate(a, b, given) {
    const { model } = this;
    const { parameters, evaluated } = model.variables;
    const named = a.concat(b).filter((v) => parameters[v]);
    const concerned = where(model.matching.anteriorVariables(named)).filter((v) => evaluated[v] && !given.includes(v));
    if (!concerned.length) return this.dependence.separate(a, b, given);

    const { labels, noisy, tails, heads, hiddenUses: reached } = model.links;
    const uses = model.variableCount + labels.length;
    const links = {
      labels: [...labels, "uses that are not shown"],
      noisy,
      tails: [...tails, ...concerned, ...reached.map(() => uses)],
      heads: [...heads, ...concerned.map(() => uses), ...reached],
    };
    return new Dependence(model, links).separate(a, b, given);
  }
}
