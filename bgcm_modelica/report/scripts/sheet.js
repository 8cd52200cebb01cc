// Which of the flat model's nodes each part of a diagram stands for; see diagram_data.py.

const isWithin = (path, holder) =>
  !holder || (path.startsWith(holder) && (path.length === holder.length || ".[".includes(path[holder.length])));
const withoutSubscripts = (path) => path.replace(/\[[^\]]*\]/g, "");

/** `a[1].b.c` gives `a`, `a.b` and `a.b.c`. */
function holdersOf(path) {
  const steps = withoutSubscripts(path).split(".");
  return steps.map((_, i) => steps.slice(0, i + 1).join("."));
}

/** Each node's spot: a variable's path, or an equation's component and place. */
function spotsOf(model, { operands, owners }) {
  const paths = model.names.slice(0, model.variableCount);
  for (const [v, path] of operands) paths[v] = path;
  return [...paths.map((path) => [path, ""]), ...expanded(owners).map((owner, f) => [owner, model.places[f]])];
}

/** One diagram. Its items are its parts, its wires, what has no place in it, and the class's `own` equations. */
class Sheet {
  constructor({ path, picture, parts, wires }, spots) {
    Object.assign(this, { path, picture, spots, prefix: path && `${path}.` });
    this.parts = parts.map(([name, className, description, instances, isComponent]) => ({
      ...this.item(name),
      className,
      description,
      instances,
      isComponent,
    }));
    this.wires = wires.map(([one, other, place]) => ({
      name: `connect(${one}, ${other})`,
      ends: [one, other].map((end) => withoutSubscripts(this.prefix + end)),
      place,
      nodes: [],
    }));
    this.own = { name: "its own equations", path, nodes: [], instances: [] };
    this.named = new Map(this.parts.map((part) => [part.name, part]));
    this.wiresAt = new Map();
    for (const wire of this.wires) this.wiresAt.set(wire.place, [...(this.wiresAt.get(wire.place) ?? []), wire]);
    spots.forEach((spot, node) => this.itemsAt(spot).forEach((item) => item.nodes.push(node)));
  }

  item(name) {
    return { name, path: this.prefix + name, nodes: [], instances: [] };
  }

  get unplaced() {
    return [...this.named.values()].slice(this.parts.length);
  }

  /** For a wire, with the variables at its ends. */
  nodesOf({ nodes, ends }) {
    if (!ends) return nodes;
    const isAtAnEnd = ([path, place]) => !place && holdersOf(path).some((holder) => ends.includes(holder));
    return [...new Set([...nodes, ...where(this.spots.map(isAtAnEnd))])];
  }

  itemsAt([path, place]) {
    if (path === this.path) return this.wiresAt.get(place) ?? [this.own];
    if (!path.startsWith(this.prefix)) return [];
    const rest = path.slice(this.prefix.length);
    const head = rest.split(/[.[]/, 1)[0];
    // A quoted name may hold dots.
    const known = this.named.get(head) ?? this.parts.find((part) => isWithin(rest, part.name));
    return [known ?? this.named.set(head, this.item(head)).get(head)];
  }

  /**
   * The groups that each item is in. A wire is in those too that have a variable at both of its ends.
   * A spot may name the component whose connection sets it, and then marks no component that this lies outside of.
   */
  marks(groups) {
    const marks = new Map();
    const reached = ([path, place, setter = path]) =>
      this.itemsAt([path, place]).filter((item) => !item.isComponent || isWithin(setter, item.path));
    for (const group of groups) {
      const items = new Set(group.spots.flatMap(reached));
      const holders = new Set(group.spots.flatMap(([path, place]) => (place ? [] : holdersOf(path))));
      for (const wire of this.wires) if (wire.ends.every((end) => holders.has(end))) items.add(wire);
      for (const item of items) marks.set(item, [...(marks.get(item) ?? []), group]);
    }
    return marks;
  }
}
