// Small parts of the page. A model's text only ever enters it as a text node or an attribute's value.

const byId = (id) => document.getElementById(id);

/** Attributes that start with "on" are listeners. Children may be nested lists; empty ones are skipped. */
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== false) node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child) node.append(child);
  return node;
}

function element(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

function svgElement(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

function show(container, ...children) {
  container.replaceChildren();
  filled(container, {}, children);
}

const thousands = (number) => number.toLocaleString("en-US");
const counted = (number, noun) => `${thousands(number)} ${noun}${number === 1 ? "" : "s"}`;

function button(label, onclick, attributes = {}) {
  return element("button", { type: "button", onclick, ...attributes }, label);
}

/** The page's sections talk through these events: "inspect" and "hold", each with a node, "outcome" and "theme". */
function announce(type, detail, source = document) {
  source.dispatchEvent(new CustomEvent(type, { detail, bubbles: true }));
}

function listen(type, handler) {
  document.addEventListener(type, (event) => handler(event.detail));
}

const breakable = (name) => name.split(/(?<=[.,(])(?!\d)/).map((part) => [part, element("wbr")]);

/** A node's name, which selects it in the graph, or in the diagram that it stands beside. */
function nodeLink(model, node) {
  const attributes = { class: `name ${model.shapeOf(node)}`, title: model.descriptions[node] || false };
  return button(breakable(model.names[node]), (event) => announce("inspect", node, event.currentTarget), attributes);
}

/** An equation's file and line, where they are known. */
function placeOf(model, f) {
  return model.places[f] && element("span", { class: "place" }, model.places[f]);
}

/** A node in a list. An equation has its place and text with it. */
function listedNode(model, node) {
  if (!model.isEquation(node)) return nodeLink(model, node);
  const f = model.rowOf(node);
  const text = element("code", { class: "clipped" }, model.texts[f]);
  return element("div", { class: "citation" }, placeOf(model, f), " ", nodeLink(model, node), text);
}

/** The first few items, and a button for more. */
function growingList(items, render, first = 12, attributes = { class: "names" }) {
  const list = element("ul", attributes);
  const grow = (from, to) => {
    const added = items.slice(from, to).map((item) => element("li", {}, render(item)));
    list.append(...added);
    if (to < items.length) {
      const more = () => {
        list.lastChild.remove();
        grow(to, to + 200)[0]
          .querySelector("button")
          ?.focus();
      };
      list.append(element("li", {}, button(`${thousands(items.length - to)} more`, more, { class: "more" })));
    }
    return added;
  };
  grow(0, items.length <= first + 1 ? items.length : first);
  return list;
}

/** A heading with a count, over a list of nodes. */
function namedNodes(model, title, nodes, { first, role = false } = {}) {
  const heading = element("h4", {}, title, " ", element("span", { class: "count" }, thousands(nodes.length)));
  const style = { class: nodes.some((node) => model.isEquation(node)) ? "lines" : "names" };
  const list = nodes.length > 0 && growingList(nodes, (node) => listedNode(model, node), first, style);
  return element("div", { class: "group", "data-list": role }, heading, list);
}

/** Shows a long list one page at a time. Returns the function that sets the list. */
function pager(body, controls, pageSize, render) {
  let items = [];
  let start = 0;
  const status = element("span", { role: "status" });
  const [previous, next] = [button("Previous", () => turn(-1)), button("Next", () => turn(1))];
  const turn = (pages) => {
    start += pages * pageSize;
    const end = Math.min(start + pageSize, items.length);
    show(body, items.slice(start, end).map(render));
    status.textContent = end ? `${thousands(start + 1)}–${thousands(end)} of ${thousands(items.length)}` : "No match";
    previous.hidden = next.hidden = items.length <= pageSize;
    previous.disabled = start === 0;
    next.disabled = end === items.length;
    // A button that is disabled drops the focus.
    const [pressed, other] = pages > 0 ? [next, previous] : [previous, next];
    if (pages && pressed.disabled) other.focus();
  };
  show(controls, status, previous, next);
  return (list) => {
    [items, start] = [list, 0];
    turn(0);
  };
}
