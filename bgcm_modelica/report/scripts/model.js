// The bipartite graph that page_data.py embeds. A node is a variable's column, or an equation's row after all columns.

const EXOGENOUS = 0;
const OVER = -1;
const UNDER = -2;

function blockName(block) {
  return ["exogenous", "over-determined", "under-determined"][-block] ?? `cluster ${block}`;
}

function expanded({ texts, places }) {
  return places.map((place) => texts[place]);
}

/** A maximum matching of the graph in which equation f reads the variables `reads[f]`. */
class Matching {
  constructor(reads, variableCount, { variableOf, over, under }) {
    Object.assign(this, { reads, variableOf, over, under });
    this.equationOf = new Int32Array(variableCount).fill(-1);
    variableOf.forEach((v, f) => v >= 0 && (this.equationOf[v] = f));
    this.perfect = !over.equations.length && !under.variables.length;
  }

  /** A search of the equations that are anterior to these variables, nearest first. */
  anteriorEquations(variables) {
    const matched = (list) => list.map((v) => this.equationOf[v]).filter((f) => f >= 0);
    return search(this.reads.length, matched(variables), (f) => matched(this.reads[f]));
  }

  /** These variables and their causes, as a mask. */
  anteriorVariables(variables) {
    const read = this.anteriorEquations(variables).order.flatMap((f) => this.reads[f]);
    return maskOf(this.equationOf.length, read.concat(variables));
  }
}

class Model {
  constructor(data) {
    const { variables, equations } = data;
    this.view = data.view;
    this.variableCount = variables.names.length;
    this.equationCount = equations.names.length;
    this.names = variables.names.concat(equations.names);
    this.aliases = variables.aliases;
    this.blocks = variables.blocks.concat(equations.blocks);
    this.descriptions = expanded(variables.descriptions).concat(expanded(equations.descriptions));
    this.units = expanded(variables.units);
    this.values = expanded(variables.values);
    this.texts = equations.texts;
    this.places = expanded(equations.files).map((file, f) => file && `${file}:${equations.lines[f]}`);
    this.sources = expanded(equations.sources);
    this.classes = expanded(equations.classes);
    this.components = expanded(equations.components);
    this.textsInView = new Map(equations.inView);
    this.conditions = variables.conditions;
    this.algorithms = equations.algorithms;
    this.links = data.links && { ...data.links, labels: expanded(data.links.labels) };

    const masks = (size, lists, keys) => Object.fromEntries(keys.map((key) => [key, maskOf(size, lists[key])]));
    const kinds = ["parameters", "states", "historic", "evaluated", "bundles", "loose"];
    this.variables = masks(this.variableCount, variables, kinds);
    this.equations = masks(this.equationCount, equations, ["connections", "bindings", "bundles", "clocked"]);

    const assumed = maskOf(data.columns.length, data.assumed);
    this.reads = range(this.equationCount).map((f) => data.columns.slice(data.starts[f], data.starts[f + 1]));
    this.assumedReads = this.reads.map((row, f) => new Set(row.filter((_, i) => assumed[data.starts[f] + i])));
    this.readers = variables.names.map(() => []);
    this.reads.forEach((row, f) => row.forEach((v) => this.readers[v].push(f)));
    this.members = new Map();
    this.blocks.forEach((block, node) => {
      if (!this.members.has(block)) this.members.set(block, []);
      this.members.get(block).push(node);
    });

    this.matching = new Matching(this.reads, this.variableCount, data.matching);
    const sureReads = () => this.reads.map((row, f) => row.filter((v) => !this.assumedReads[f].has(v)));
    this.sureMatching = data.sureMatching
      ? new Matching(sureReads(), this.variableCount, data.sureMatching)
      : this.matching;
  }

  nodeOf(equation) {
    return this.variableCount + equation;
  }

  rowOf(node) {
    return node - this.variableCount;
  }

  isEquation(node) {
    return node >= this.variableCount;
  }

  isExogenous(node) {
    return this.blocks[node] === EXOGENOUS;
  }

  shapeOf(node) {
    return this.isEquation(node) ? "equation" : this.isExogenous(node) ? "exogenous" : "variable";
  }

  neighbours(node) {
    return this.isEquation(node) ? this.reads[this.rowOf(node)] : this.readers[node].map((f) => this.nodeOf(f));
  }

  /** The neighbours in the node's own block, and those in others: an equation's inputs, a variable's readers. */
  sides(node) {
    const all = this.neighbours(node);
    const inside = (other) => this.blocks[other] === this.blocks[node];
    return { inside: all.filter(inside), outside: all.filter((other) => !inside(other)) };
  }

  isAssumed(one, other) {
    return this.assumedReads[this.rowOf(Math.max(one, other))].has(Math.min(one, other));
  }

  /** The variables that a node's equations show to be its causes, or its effects; nearest first. */
  relatives(node, direction) {
    return this.relativesOf([node], direction).filter((v) => v !== node);
  }

  relativesOf(nodes, direction) {
    const step = (from) => {
      const along = this.isEquation(from) === (direction === "causes");
      return along ? this.neighbours(from) : this.sides(from).inside;
    };
    return search(this.names.length, nodes, step).order.filter((v) => !this.isEquation(v));
  }
}
