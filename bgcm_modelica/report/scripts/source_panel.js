// The flat equations, each with its name, its cluster and what it determines, a page at a time.

const EQUATIONS_PER_PAGE = 50;

function sourceRow(model, f) {
  const node = model.nodeOf(f);
  const description = model.descriptions[node];
  const block = model.blocks[node];
  const size = model.members.get(block).length / 2;
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, nodeLink(model, node)),
    element(
      "td",
      {},
      element("code", { class: "clipped" }, model.texts[f]),
      placeOf(model, f),
      model.sources[f] && element("code", { class: "clipped muted" }, model.sources[f]),
      !model.names[node].endsWith(description) && element("div", { class: "muted" }, description),
    ),
    element(
      "td",
      {},
      block > 0 ? String(block) : element("span", { class: "flag" }, blockName(block)),
      block > 0 && size > 1 && element("div", { class: "muted" }, `feedback of ${thousands(size)}`),
    ),
    element(
      "td",
      {},
      block < 0 && element("span", { class: "muted" }, "only constrains"),
      growingList(model.sides(node).inside, (v) => nodeLink(model, v), 4),
    ),
  );
}

function startSourcePanel(model) {
  const [filter, order] = [byId("source-filter"), byId("source-order")];
  const setRows = pager(byId("source-rows"), byId("source-pager"), EQUATIONS_PER_PAGE, (f) => sourceRow(model, f));
  const update = () => {
    const wanted = filter.value.trim().toLowerCase();
    const block = (f) => model.blocks[model.nodeOf(f)];
    const matches = (f) =>
      blockName(block(f)) === wanted ||
      [model.names[model.nodeOf(f)], model.texts[f], model.descriptions[model.nodeOf(f)], model.places[f]].some(
        (text) => text.toLowerCase().includes(wanted),
      );
    const rows = range(model.equationCount).filter(matches);
    const rank = (f) => (block(f) === UNDER ? model.names.length : block(f));
    setRows(order.value === "causal" ? rows.sort((f, g) => rank(f) - rank(g)) : rows);
  };
  for (const control of [filter, order]) control.addEventListener("input", update);
  update();
}
