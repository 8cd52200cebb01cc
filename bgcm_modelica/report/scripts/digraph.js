// Searches on directed graphs, in linear time and without recursion.

function maskOf(size, nodes) {
  const mask = new Uint8Array(size);
  for (const node of nodes) mask[node] = 1;
  return mask;
}

function where(mask) {
  const nodes = [];
  mask.forEach((set, node) => set && nodes.push(node));
  return nodes;
}

function range(size) {
  return Array.from({ length: size }, (_, i) => i);
}

const UNSEEN = -2;
const SOURCE = -1;

/** Breadth first. `successors(node)` lists where a node leads; a node for which `closed` holds is never entered. */
function search(size, sources, successors, closed = () => false) {
  const predecessor = new Int32Array(size).fill(UNSEEN);
  const order = [];
  const enter = (node, from) => {
    if (predecessor[node] !== UNSEEN || closed(node)) return;
    predecessor[node] = from;
    order.push(node);
  };
  for (const source of sources) enter(source, SOURCE);
  for (const node of order) for (const next of successors(node)) enter(next, node);
  return {
    order,
    has: (node) => predecessor[node] !== UNSEEN,
    pathTo(node) {
      const path = [];
      for (let step = node; step !== SOURCE; step = predecessor[step]) path.push(step);
      return path.reverse();
    },
  };
}

class Digraph {
  constructor(size) {
    this.size = size;
    this.successors = Array.from({ length: size }, () => []);
    this.predecessors = Array.from({ length: size }, () => []);
  }

  add(tail, head) {
    this.successors[tail].push(head);
    this.predecessors[head].push(tail);
  }

  forwards(sources, closed) {
    return search(this.size, sources, (node) => this.successors[node], closed);
  }

  backwards(sources) {
    return search(this.size, sources, (node) => this.predecessors[node]);
  }

  /** Kosaraju's method. Each node is labelled with one node of its strong component. */
  strongComponents() {
    const finished = [];
    const next = new Int32Array(this.size);
    const seen = new Uint8Array(this.size);
    for (let root = 0; root < this.size; root++) {
      const stack = seen[root] ? [] : [root];
      seen[root] = 1;
      while (stack.length) {
        const node = stack.at(-1);
        const head = this.successors[node][next[node]++];
        if (head === undefined) finished.push(stack.pop());
        else if (!seen[head]) {
          seen[head] = 1;
          stack.push(head);
        }
      }
    }
    const labels = new Int32Array(this.size).fill(-1);
    for (const root of finished.reverse()) {
      const stack = [root];
      while (stack.length) {
        const node = stack.pop();
        if (labels[node] >= 0) continue;
        labels[node] = root;
        for (const tail of this.predecessors[node]) stack.push(tail);
      }
    }
    return labels;
  }
}
