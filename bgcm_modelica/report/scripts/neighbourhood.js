// A node with two steps of its causes on the left and two of its effects on the right. This is a tree, so it needs
// no Graphviz, and it works in a model of any size. It has the classes of templates/picture.svg.

const BRANCHES = [6, 4];
const ROW_HEIGHT = 46;
const NODE_HEIGHT = 36;
const COLUMN_GAP = 52;
const GLYPH_WIDTH = 7.95;
const LONGEST_LINE = 20;

/** Where a step towards the causes (-1) or the effects (1) leads. Parameters come last. */
function stepsFrom(model, node, direction) {
  const { inside, outside } = model.sides(node);
  const alongArrows = model.isEquation(node) === direction < 0;
  const rank = (other) => model.variables.parameters[other] ?? 0;
  return (alongArrows ? outside.concat(inside) : inside).sort((a, b) => rank(a) - rank(b));
}

/** Entries with a column and a row each. One without a `node` says how many `more` there are. */
function neighbourhoodTree(model, centre) {
  const root = { node: centre, column: 0, row: 0 };
  const nearest = new Set([centre, ...model.neighbours(centre)]);
  const { inside, outside } = model.sides(centre);
  const inputs = () => stepsFrom(model, centre, -1).filter((v) => model.blocks[v] !== model.blocks[centre]);
  const firstSteps = model.isEquation(centre) ? [inputs(), inside] : [inside, outside];
  const entries = [root];
  const branch = (parent, nodes, direction) => {
    const limit = BRANCHES[Math.abs(parent.column)];
    const shown = nodes.length > limit ? nodes.slice(0, limit - 1) : nodes;
    const place = { parent, column: parent.column + direction };
    const rest = shown === nodes ? [] : [{ more: nodes.length - shown.length, ...place }];
    return [...shown.map((node) => ({ node, ...place })), ...rest];
  };
  [-1, 1].forEach((direction, side) => {
    const found = [];
    let rows = 0;
    for (const entry of branch(root, firstSteps[side], direction)) {
      const onward = entry.more ? [] : stepsFrom(model, entry.node, direction).filter((node) => !nearest.has(node));
      const leaves = branch(entry, onward, direction);
      leaves.forEach((leaf, i) => (leaf.row = rows + i));
      entry.row = rows + Math.max(0, leaves.length - 1) / 2;
      rows += Math.max(1, leaves.length);
      found.push(entry, ...leaves);
    }
    for (const entry of found) entry.row -= (rows - 1) / 2;
    entries.push(...found);
  });
  return entries;
}

/** A name's prefix and its last part, each cut to a width that fits. */
function twoLines(name) {
  const cut = (line) => (line.length > LONGEST_LINE ? `${line.slice(0, 9)}…${line.slice(-10)}` : line);
  const connection = name.match(/^connect\((.*)\)(.*)$/s);
  const parts = connection
    ? [connection[1], `connect${connection[2]}`]
    : name.match(/^([^()]*)\.([^.()]+)$/s)?.slice(1);
  return (parts ?? ["", name]).map(cut);
}

function drawnEdge(model, entry, index, parentIndex) {
  const { parent } = entry;
  const [left, right] = entry.column < parent.column ? [entry, parent] : [parent, entry];
  const block = model.blocks[parent.node];
  const inside = block === model.blocks[entry.node];
  const kind = entry.more || (inside && block < 0) ? "unoriented" : inside ? "double" : "arrow";
  const [from, tip] = [left.x + left.width / 2, right.x - right.width / 2];
  const to = kind === "arrow" ? tip - 7 : tip;
  const end = right.y + Math.max(-8, Math.min(8, (left.y - right.y) / 9));
  const d = `M${from},${left.y}C${(from + to) / 2},${left.y} ${(from + to) / 2},${end} ${to},${end}`;
  const dashes = entry.more ? "1 4" : model.isAssumed(entry.node, parent.node) && "4 3";
  return svgElement(
    "g",
    { class: `edge ${kind}`, fill: "none", "data-tail": index, "data-head": parentIndex },
    svgElement("path", { class: "line", d, "stroke-width": kind === "double" ? 4.4 : 1.1, "stroke-dasharray": dashes }),
    kind === "double" && svgElement("path", { class: "gap", d, "stroke-width": 2 }),
    kind === "arrow" && svgElement("path", { class: "head", d: `M${tip},${end}l-7.5,-3.2v6.4Z` }),
  );
}

function drawnNode(model, { node, more, x, y, width, lines: [caption, label] }, index) {
  if (more) return svgElement("text", { class: "caption", x, y: y + 4, "font-size": 10.5 }, label);
  const shape = model.shapeOf(node);
  const rx = shape === "variable" ? NODE_HEIGHT / 2 : 0;
  return svgElement(
    "g",
    { class: `node ${shape}`, "data-node": index },
    svgElement("title", {}, model.names[node]),
    svgElement("rect", { x: x - width / 2, y: y - NODE_HEIGHT / 2, width, height: NODE_HEIGHT, rx }),
    caption && svgElement("text", { class: "caption", x, y: y - 4, "font-size": 10.5 }, caption),
    svgElement("text", { x, y: y + (caption ? 11 : 4.5) }, label),
  );
}

function neighbourhoodPicture(model, centre) {
  const entries = neighbourhoodTree(model, centre);
  const top = Math.min(...entries.map((entry) => entry.row));
  for (const entry of entries) {
    entry.lines = entry.more ? ["", `${thousands(entry.more)} more`] : twoLines(model.names[entry.node]);
    const glyphs = Math.max(0.81 * entry.lines[0].length, entry.lines[1].length);
    entry.width = Math.max(NODE_HEIGHT, glyphs * GLYPH_WIDTH + 20);
    entry.y = (entry.row - top + 0.5) * ROW_HEIGHT;
  }
  let width = 0;
  for (const column of [-2, -1, 0, 1, 2]) {
    const own = entries.filter((entry) => entry.column === column);
    const widest = Math.max(0, ...own.map((entry) => entry.width));
    for (const entry of own) {
      // Each column is flush with the side that its edges leave from, so that they cross no node.
      entry.x = width + COLUMN_GAP / 2 + (column < 0 ? widest - entry.width / 2 : entry.width / 2);
    }
    width += widest && widest + COLUMN_GAP;
  }
  const height = Math.max(...entries.map((entry) => entry.y)) + ROW_HEIGHT / 2;
  const svg = svgElement(
    "svg",
    { class: "picture around", width, height, role: "img", "aria-label": `The neighbours of ${model.names[centre]}` },
    entries.map((entry, i) => entry.parent && drawnEdge(model, entry, i, entries.indexOf(entry.parent))),
    entries.map((entry, i) => drawnNode(model, entry, i)),
  );
  const subjects = entries.map((entry) => entry.node ?? -1);
  const note =
    "Inputs come from the left; a double edge joins causes that are also effects. Select a node to move on from there.";
  return { svg, subjects, standIns: { [centre]: 0 }, note };
}
