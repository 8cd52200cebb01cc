// Turns a text field into a search over names, for the mouse and the keyboard.

const MAX_SUGGESTIONS = 12;

/** Exact matches first, then names that start with the text, names that hold it, and descriptions that do. */
function findNodes(model, nodes, text) {
  const wanted = text.trim();
  const folded = wanted.toLowerCase();
  const aliased = model.aliases.find(([alias]) => alias === wanted)?.[1];
  const ranks = [[], [], [], []];
  for (const node of nodes) {
    const place = model.names[node].toLowerCase().indexOf(folded);
    if (model.names[node] === wanted || node === aliased) ranks[0].push(node);
    else if (place >= 0) ranks[place ? 2 : 1].push(node);
    else if (model.descriptions[node].toLowerCase().includes(folded)) ranks[3].push(node);
  }
  return ranks.flat();
}

function attachPicker(input, model, nodes, choose) {
  const list = element("ul", { id: `${input.id}-options`, role: "listbox", "aria-label": "Matches", tabindex: -1 });
  const roles = { role: "combobox", "aria-controls": list.id, "aria-autocomplete": "list" };
  filled(input, { ...roles, autocomplete: "off", spellcheck: "false" }, []).after(list);
  let found = [];
  let active = 0;

  const setOpen = (open) => {
    list.hidden = !open;
    input.setAttribute("aria-expanded", open);
    if (!open) input.removeAttribute("aria-activedescendant");
  };
  const take = (node) => {
    setOpen(false);
    input.value = "";
    choose(node);
  };
  const option = (node, i) =>
    element(
      "li",
      { id: `${list.id}-${i}`, role: "option", "aria-selected": String(i === active), onclick: () => take(node) },
      element("span", { class: `name ${model.shapeOf(node)}` }, model.names[node]),
      element("span", { class: "muted" }, model.descriptions[node]),
    );
  const draw = () => {
    show(list, found.length ? found.map(option) : element("li", { class: "muted" }, "No such name"));
    setOpen(true);
    if (found.length) input.setAttribute("aria-activedescendant", `${list.id}-${active}`);
  };
  const suggest = () => {
    [found, active] = [findNodes(model, nodes, input.value).slice(0, MAX_SUGGESTIONS), 0];
    draw();
  };

  setOpen(false);
  input.addEventListener("input", suggest);
  input.addEventListener("click", suggest);
  input.addEventListener("blur", () => setOpen(false));
  list.addEventListener("mousedown", (event) => event.preventDefault()); // keeps the focus in the field
  input.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && list.hidden) suggest();
    else if (step && found.length) {
      active = (active + step + found.length) % found.length;
      draw();
    } else if (event.key === "Enter" && !list.hidden && found.length) take(found[active]);
    else if (event.key === "Escape") setOpen(false);
    else return;
    event.preventDefault();
  });
}
