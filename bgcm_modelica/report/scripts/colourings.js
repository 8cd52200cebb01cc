// The colourings of the diagram that the page works out itself. They have the form of those in diagram_data.py.

const colourGroup = (badge, label, tone, nodes, spots) => ({ badge, label, tone, spots: nodes.map((n) => spots[n]) });

const NO_KIN = { title: "Causes and effects", note: "Select a component, or find a variable.", groups: [] };

/** A, B, … Z, AA, …: a cluster's number is too long for a badge. */
const lettered = (i) => (i < 26 ? "" : lettered(Math.floor(i / 26) - 1)) + String.fromCharCode(65 + (i % 26));

function feedbackColouring(model, spots) {
  const group = ([block, nodes], i) => {
    // The equations of a connection set all point to one of its lines, so the lines go by their variables.
    const inside = nodes.filter((node) => !model.equations.connections[model.rowOf(node)]);
    return block > 0
      ? colourGroup(lettered(i), `cluster ${block}, of ${counted(nodes.length / 2, "equation")}`, "", inside, spots)
      : colourGroup(block === OVER ? "+" : "−", blockName(block), block === OVER ? "do" : "effect", inside, spots);
  };
  const blocks = [...model.members].sort(([, one], [, other]) => other.length - one.length);
  const loops = blocks.filter(([block, nodes]) => block > 0 && nodes.length > 2);
  const note = loops.length ? "Components with the same letter are solved together" : "There is no feedback cluster";
  const groups = [...loops, ...blocks.filter(([block]) => block < 0)].map(group);
  return { title: "Feedback", note: `${note} in the ${model.view} view.`, groups };
}

/** Each loop is the paths of its variables. */
function algebraicColouring(loops) {
  const groups = loops.map((paths, i) => ({
    badge: lettered(i),
    label: `loop of ${counted(paths.length, "equation")}`,
    spots: paths.map((path) => [path, ""]),
  }));
  const note = "Components with the same letter are solved together at each instant, with the states known.";
  return { title: "Algebraic loops", note, groups };
}

/** A compiler chains the inputs that share a source, which does not make one reader a cause of the next. */
function isHandedIn(model, v) {
  const members = model.members.get(model.blocks[v]);
  const f = model.rowOf(members[1]);
  return model.blocks[v] > 0 && members.length === 2 && model.equations.connections[f] === 1 && model.places[f] !== "";
}

/** The causes and the effects of some nodes: as the equations show them, and with history too. */
function kinOf(model, causes, nodes) {
  const solved = (node) => (model.isEquation(node) ? model.sides(node).inside : [node]);
  const variables = [...new Set(nodes.flatMap(solved))];
  const acting = nodes.filter((node) => model.isEquation(node) || !isHandedIn(model, node)).flatMap(solved);
  const sources = acting.length ? acting : variables;
  const shown = [model.relativesOf(variables, "causes"), model.relativesOf(sources, "effects")];
  if (!model.links) return [...shown, ...shown];
  const { dependence } = causes;
  const above = dependence.downward.backwards(variables);
  const anterior = range(model.variableCount).filter((v) => above.has(dependence.hubOf(v)));
  return [...shown, anterior, dependence.effects(sources)];
}

function kinColouring(model, causes, spots, name, nodes) {
  const own = new Set(nodes);
  const kin = kinOf(model, causes, nodes);
  const others = kin.map((list) => list.filter((v) => !own.has(v)));
  const asCauses = spots.map((spot, node) =>
    !model.isEquation(node) && isHandedIn(model, node) ? [...spot, spots[model.sides(node).inside[0]][0]] : spot,
  );
  const groups = [
    colourGroup("C", `can affect ${name}`, "cause", others[0], asCauses),
    colourGroup("E", `can be affected by ${name}`, "effect", others[1], spots),
    colourGroup("C?", "may affect it through initial conditions or history", "none", others[2], asCauses),
    colourGroup("E?", "may be affected through initial conditions or history", "none", others[3], spots),
    colourGroup("↔", "both a cause and an effect", "both", [], spots),
  ];
  const [cause, effect, mayCause, mayFollow, both] = groups;
  const merge = (found) =>
    found.includes(cause) && found.includes(effect)
      ? [both]
      : found.filter((group) => !found.includes(group === mayCause ? cause : group === mayFollow && effect));
  const evaluated = kin[3].concat(nodes).find((v) => model.variables.evaluated[v]);
  const note = [
    `In the ${model.view} view, for any one of a component's variables and parameters.`,
    model.links ? "" : "The model is not well posed there, so this only follows the equations.",
    evaluated === undefined
      ? ""
      : `The compiler may have put in the value of ${model.names[evaluated]}, which can then affect anything.`,
  ];
  return { title: "Causes and effects", note: note.join(" "), groups, merge };
}

/** `outcome` comes from the section on interventions. */
function outcomeColouring(spots, { title, target, changed, condition }) {
  const groups = [
    colourGroup("do", "replaced or set", "do", [target], spots),
    colourGroup("Δ", "may change", "effect", changed, spots),
  ];
  const note = `With a value at which the model no longer ${condition}, anything may change.`;
  return { title, note: `A component is marked if any variable in it may change. ${note}`, groups };
}
