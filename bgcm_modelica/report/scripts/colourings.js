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

/** What the nodes depend on and what depends on them; with a perfect matching, through history too. */
function kinOf(model, causes, nodes) {
  const solved = (node) => (model.isEquation(node) ? model.sides(node).inside : [node]);
  const variables = [...new Set(nodes.flatMap(solved))];
  if (!model.links) return ["causes", "effects"].map((direction) => model.relativesOf(variables, direction));
  const { dependence } = causes;
  const above = dependence.downward.backwards(variables);
  return [range(model.variableCount).filter((v) => above.has(dependence.hubOf(v))), dependence.effects(variables)];
}

function kinColouring(model, causes, spots, name, nodes) {
  const own = new Set(nodes);
  const kin = kinOf(model, causes, nodes);
  const [before, after] = kin.map((list) => new Set(list.filter((v) => !own.has(v))));
  const evaluated = kin[1].concat(nodes).find((v) => model.variables.evaluated[v]);
  const note = [
    `This is the ${model.view} view. A component is marked for any one of its variables and parameters.`,
    model.links ? "" : "The model is not well posed there, so this only follows the equations.",
    evaluated === undefined
      ? ""
      : `The compiler may have put in the value of ${model.names[evaluated]}, which can then affect anything.`,
  ];
  const groups = [
    colourGroup("C", `can affect ${name}`, "cause", [...before], spots),
    colourGroup("E", `can be affected by ${name}`, "effect", [...after], spots),
  ];
  const overlap = { badge: "↔", label: "both a cause and an effect", tone: "both" };
  return { title: "Causes and effects", note: note.join(" "), groups, overlap };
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
