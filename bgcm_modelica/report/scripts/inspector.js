// What the panel beside the graph says of the selection.

function equationText(model, f) {
  const variant = (title, text) =>
    text && text !== model.texts[f] && [element("p", { class: "muted" }, title), element("pre", {}, text)];
  const owner = model.components[f] ? `in ${model.components[f]}, a ${model.classes[f]}` : "";
  return [
    (model.places[f] || owner) && element("p", {}, placeOf(model, f), " ", element("span", { class: "muted" }, owner)),
    element("pre", {}, model.texts[f]),
    variant("Written as:", model.sources[f]),
    variant("In this view:", model.textsInView.get(f)),
  ];
}

function kindOf(model, node) {
  if (model.isEquation(node))
    return model.equations.bundles[model.rowOf(node)] ? "Stands for assumed edges" : "Equation";
  const { parameters, states, bundles } = model.variables;
  if (bundles[node]) return "Stands for assumed edges";
  return parameters[node] ? "Parameter" : states[node] ? "State" : "Variable";
}

function describeBlock(model, block) {
  const equations = model.members.get(block).filter((node) => model.isEquation(node)).length;
  return blockName(block) + (block > 0 && equations > 1 ? `, feedback of ${thousands(equations)} equations` : "");
}

function describeNode(model, node) {
  const { inside, outside } = model.sides(node);
  const block = model.blocks[node];
  const unit = model.units[node];
  const assumed = model.neighbours(node).filter((other) => model.isAssumed(node, other));
  const list = (title, nodes, role) => nodes.length > 0 && namedNodes(model, title, nodes, { first: 8, role });
  const own = model.isEquation(node)
    ? [
        equationText(model, model.rowOf(node)),
        list(block < 0 ? "Constrains" : inside.length > 1 ? "Helps to determine" : "Determines", inside),
        list("Inputs", outside),
      ]
    : [
        model.values[node] && element("p", {}, "Value: ", element("code", {}, model.values[node])),
        unit && element("p", {}, "Unit: ", element("code", {}, unit)),
        list(block > 0 ? "Determined by" : "Constrained by", inside),
        list("Input to", outside),
      ];
  const askable = !model.isEquation(node) && !model.variables.bundles[node];
  return [
    element("h3", { class: "mono" }, model.names[node]),
    element("p", { class: "muted" }, `${kindOf(model, node)} · ${describeBlock(model, block)}`),
    model.descriptions[node] &&
      !model.names[node].endsWith(model.descriptions[node]) &&
      element("p", {}, model.descriptions[node]),
    own,
    list("Assumed edges to", assumed),
    list("Causes", model.relatives(node, "causes"), "causes"),
    list("Effects", model.relatives(node, "effects"), "effects"),
    (model.links?.labels.length > 0 || model.variables.evaluated[node] === 1) &&
      element(
        "p",
        { class: "muted" },
        "These follow the equations alone. Separation also counts history and hidden uses.",
      ),
    askable &&
      element(
        "p",
        {},
        button(model.isExogenous(node) ? "Set it…" : "Hold it…", () => announce("hold", node)),
      ),
  ];
}

/** For a component or a block: its nodes, and what crosses its border. */
function describeGroup(model, title, kind, nodes) {
  const own = new Set(nodes);
  const equations = nodes.filter((node) => model.isEquation(node));
  const variables = nodes.filter((node) => !model.isEquation(node));
  const across = (from) =>
    [...new Set(from.flatMap((node) => model.neighbours(node)))].filter((node) => !own.has(node));
  const read = across(equations);
  const lists = {
    Variables: variables,
    Equations: equations,
    Reads: read.filter((v) => !model.variables.parameters[v]),
    Parameters: read.filter((v) => model.variables.parameters[v]),
    "Read by": across(variables),
  };
  return [
    element("h3", { class: "mono" }, title),
    element("p", { class: "muted" }, kind),
    Object.entries(lists).map(([name, list]) => list.length > 0 && namedNodes(model, name, list, { first: 6 })),
  ];
}

/** Equations as their source has them. Those that one line makes, as in a loop, stand together. */
function writtenEquations(model, title, nodes, role) {
  const lines = new Map();
  for (const node of nodes) {
    const f = model.rowOf(node);
    const key = model.places[f] && model.sources[f] ? `${model.places[f]} ${model.sources[f]}` : node;
    if (!lines.has(key)) lines.set(key, []);
    lines.get(key).push(node);
  }
  const line = (own) => {
    const f = model.rowOf(own[0]);
    const text = element("pre", {}, model.sources[f] || model.texts[f]);
    return element(
      "div",
      { class: "written" },
      placeOf(model, f),
      text,
      growingList(own, (n) => nodeLink(model, n), 1),
    );
  };
  const heading = element("h4", {}, title, " ", element("span", { class: "count" }, thousands(nodes.length)));
  const list = growingList([...lines.values()], line, 8, { class: "lines" });
  return nodes.length > 0 && element("div", { class: "group", "data-list": role }, heading, list);
}

/** For a component, a connector or a connection of the diagram. */
function describeItem(model, item, spots, doors) {
  const isBinding = (node) => model.equations.bindings[model.rowOf(node)];
  const equations = item.nodes.filter((node) => model.isEquation(node) && !isBinding(node));
  const isOwn = (node) => item.ends || withoutSubscripts(spots[node][0]) === withoutSubscripts(item.path);
  const isConnection = (node) => model.equations.connections[model.rowOf(node)];
  const own = equations.filter(isOwn).sort((one, other) => isConnection(one) - isConnection(other));
  const variables = item.nodes.filter((node) => !model.isEquation(node));
  const list = (title, nodes, role) => nodes.length > 0 && namedNodes(model, title, nodes, { first: 8, role });
  return [
    element("h3", { class: "mono" }, item.name),
    element("p", { class: "muted" }, breakable(item.className ?? item.place ?? "")),
    item.description && element("p", {}, item.description),
    doors,
    writtenEquations(model, "Equations", own, "equations"),
    writtenEquations(
      model,
      "Equations of its components",
      equations.filter((node) => !isOwn(node)),
      "inner",
    ),
    list(
      "Variables",
      variables.filter((v) => !model.variables.parameters[v]),
      "variables",
    ),
    list(
      "Parameters",
      variables.filter((v) => model.variables.parameters[v]),
      "parameters",
    ),
  ];
}
