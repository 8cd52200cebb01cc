// The model's own diagram: selecting a component, stepping into it, and the colours.

const TONES = 5;
const MAX_BADGES = 3;
const BADGE_HEIGHT = 15;

/** Every group has a badge too, so that a colour never carries a meaning alone. */
const toneOf = (group, groups) => `tone-${group.tone || groups.indexOf(group) % TONES}`;

class DiagramPanel {
  constructor(model, causes, data) {
    Object.assign(this, { model, causes, data, spots: spotsOf(model, data), sheets: new Map() });
    this.frame = byId("diagram-frame");
    this.inspector = byId("diagram-inspector");
    this.choice = byId("diagram-colours");
    this.pictures = [this.frame, ...document.querySelectorAll("template.sheet")].map((holder) =>
      (holder.content ?? holder).querySelector("svg"),
    );
    this.stored = new Map(data.sheets.map((sheet) => [sheet.path, sheet]));
    this.colourings = new Map([
      ...data.colourings.entries(),
      ["feedback", feedbackColouring(model, this.spots)],
      ...(data.algebraicLoops.length ? [["algebraic", algebraicColouring(data.algebraicLoops)]] : []),
      ["kin", NO_KIN],
      ["none", { title: "Nothing", note: "", groups: [] }],
    ]);
    this.viewport = new Viewport(this.frame, byId("diagram-tools"), {
      draw: (viewport) => this.draw(viewport),
      pick: (event) => this.select(this.itemOf(event.target)),
      fitLimit: 6,
      zoomLimit: 40,
    });
    this.choice.addEventListener("change", () => {
      this.chosen = true;
      this.colour([...this.colourings.keys()][this.choice.selectedIndex]);
    });
    this.frame.addEventListener("dblclick", () => this.stepIn());
    this.frame.addEventListener("keydown", (event) => this.press(event));
    attachPicker(byId("diagram-search"), model, range(model.names.length), (node) => this.selectNode(node));
    this.inspector.addEventListener("inspect", (event) => {
      event.stopPropagation();
      this.selectNode(event.detail);
      this.inspector.focus({ preventScroll: true });
    });
    listen("outcome", (outcome) => {
      this.colourings.set("outcome", outcomeColouring(this.spots, outcome));
      this.chosen = true;
      this.colour("outcome");
      byId("diagram").scrollIntoView();
      this.frame.focus({ preventScroll: true });
    });
    // What the report was asked for stays on the diagram. Otherwise a selection shows its causes and effects.
    this.chosen = data.colourings.length > 0;
    this.opening = this.key = this.colourings.keys().next().value;
    this.open("");
    // The picture fills what the overview leaves of the first screen.
    const measure = () =>
      this.frame.style.setProperty("--above", `${this.frame.getBoundingClientRect().top + scrollY}px`);
    new ResizeObserver(() => requestAnimationFrame(measure)).observe(byId("overview"));
    measure();
    this.viewport.fit();
  }

  open(path) {
    if (!this.sheets.has(path)) this.sheets.set(path, new Sheet(this.stored.get(path), this.spots));
    this.sheet = this.sheets.get(path);
    this.svg = this.pictures[this.sheet.picture];
    show(this.frame, this.svg);
    this.viewport.setContent(this.svg.viewBox.baseVal.width, this.svg.viewBox.baseVal.height);
    const steps = [...this.stored.keys()].filter((holder) => isWithin(path, holder));
    const crumb = (holder, i) => {
      const label = holder.slice(i > 1 ? steps[i - 1].length + 1 : 0) || this.frame.dataset.model;
      const go = () => {
        this.open(holder);
        this.frame.focus({ preventScroll: true });
      };
      return element("li", {}, holder === path ? element("strong", {}, label) : button(label, go, { class: "more" }));
    };
    show(byId("diagram-path"), steps.map(crumb));
    this.above = steps.at(-2);
    this.select(undefined);
  }

  draw({ x, y, scale, width, height }) {
    const pixels = { left: x, top: y, width: scale * width, height: scale * height };
    for (const [name, value] of Object.entries(pixels)) this.svg.style.setProperty(name, `${value}px`);
    this.svg.style.setProperty("--pixel", 1 / scale);
  }

  get drawnItems() {
    return [...this.svg.querySelectorAll(".part, .wire")].map((drawn) => [drawn, this.itemOf(drawn)]);
  }

  itemOf(target) {
    const { part, wire } = target.closest(".part, .wire")?.dataset ?? {};
    return this.sheet.parts[part] ?? this.sheet.wires[wire];
  }

  press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const { parts, path } = this.sheet;
    const step = { n: 1, p: -1 }[event.key];
    if (step) {
      const current = parts.indexOf(this.selected);
      this.select(parts.at(current < 0 && step < 0 ? -1 : (current + step) % parts.length));
    } else if (event.key === "Enter") this.stepIn();
    else if (event.key === "Backspace" && path) {
      this.open(this.above);
      this.select(this.sheet.itemsAt([path, ""])[0]);
    }
  }

  stepIn(path = this.selected?.instances?.find((instance) => this.stored.has(instance))) {
    if (!path) return;
    this.open(path);
    this.frame.focus({ preventScroll: true });
  }

  select(item) {
    const { model, sheet } = this;
    const { bindings, connections } = model.equations;
    const isWritten = (f) => !bindings[f] && (model.places[f] || !connections[f]);
    const own = sheet.own.nodes.filter((node) => isWritten(model.rowOf(node)));
    const whole = { name: sheet.path || this.frame.dataset.model, path: sheet.path, nodes: own };
    const nodes = item && sheet.nodesOf(item);
    const description = item
      ? describeItem(model, { ...item, nodes }, this.spots, this.doors(item))
      : [
          element("p", { class: "muted" }, "Select a component to see its equations. Double-click to step into it."),
          own.length > 0 && describeItem(model, whole, this.spots),
        ];
    this.showSelection(item, description, item?.name, nodes);
  }

  selectNode(node) {
    const { model, spots } = this;
    if (!this.sheet.itemsAt(spots[node]).length) this.open("");
    const [item] = this.sheet.itemsAt(spots[node]);
    const back =
      item.name !== model.names[node] && button(`← ${item.name}`, () => this.select(item), { class: "more" });
    const onward = element(
      "p",
      {},
      button("Show in the causal graph", () => announce("inspect", node)),
    );
    this.chosen = false;
    this.showSelection(item, [back, describeNode(model, node), onward], model.names[node], [node]);
  }

  showSelection(item, description, name, nodes) {
    this.selected = item;
    const hadFocus = this.inspector.contains(document.activeElement);
    show(this.inspector, description);
    this.inspector.scrollTop = 0;
    if (hadFocus) this.inspector.focus({ preventScroll: true });
    this.colourings.set("kin", item ? kinColouring(this.model, this.causes, this.spots, name, nodes) : NO_KIN);
    this.colour(this.chosen ? this.key : item ? "kin" : this.opening);
  }

  /** The ways into a component, or into the elements of an array. */
  doors({ instances = [] }) {
    const label = (path) =>
      instances.length > 1 ? `Step into ${path.slice(this.sheet.prefix.length)}` : "Step into it";
    const readable = instances.filter((path) => this.stored.has(path));
    return [
      growingList(readable, (path) => button(label(path), () => this.stepIn(path)), 2),
      !readable.length &&
        this.data.unread.includes(instances[0]) &&
        element("p", { class: "muted" }, "The page has no room for a diagram of its inside."),
    ];
  }

  colour(key) {
    this.key = key;
    const options = [...this.colourings].map(([own, { title }]) => element("option", { selected: own === key }, title));
    show(this.choice, options);
    const { groups, note, merge } = this.colourings.get(key);
    const marks = this.sheet.marks(groups);
    if (merge) for (const [item, own] of marks) marks.set(item, merge(own));
    const badges = svgElement("g", { class: "badges" });
    for (const [drawn, item] of this.drawnItems) {
      const own = marks.get(item) ?? [];
      const tone = own.length ? toneOf(own[0], groups) : "";
      const state = `${tone && "marked"} ${tone} ${item === this.selected ? "selected" : ""}`;
      drawn.setAttribute("class", `${drawn.classList[0]} ${state}`);
      if (own.length && !item.ends) badges.append(badgesOn(drawn.querySelector(".outline"), own, groups));
    }
    this.svg.querySelector(".badges")?.remove();
    this.svg.append(badges);
    this.explain(groups, marks, note);
  }

  /** The legend, and all that the picture would hide. */
  explain(groups, marks, note) {
    const { model, sheet } = this;
    const badge = (group) => element("span", { class: `badge ${toneOf(group, groups)}` }, group.badge);
    const present = new Set([...marks.values()].flat());
    const shown = groups.filter((group) => present.has(group));
    show(
      byId("diagram-legend"),
      growingList(shown, (group) => [badge(group), group.label], 10, { class: "legend" }),
    );
    byId("diagram-note").textContent = note;

    const drawn = new Set(this.drawnItems.map(([, item]) => item));
    const varies = (node) => !model.isEquation(node) && !model.isExogenous(node) && !model.variables.parameters[node];
    const isWorthListing = (item) => marks.has(item) || item.ends || item.nodes.some(varies);
    const hidden = [sheet.own, ...sheet.unplaced, ...sheet.wires]
      .filter((item) => !drawn.has(item) && isWorthListing(item))
      .sort((one, other) => marks.has(other) - marks.has(one));
    const entry = (item) =>
      button([(marks.get(item) ?? []).slice(0, MAX_BADGES).map(badge), item.name], () => this.select(item), {
        class: "name",
      });
    show(byId("diagram-unplaced"), hidden.length > 0 && ["Not drawn:", growingList(hidden, entry, 6)]);
  }
}

/** They sit at the lower left of a part, clear of its name, and shrink only a little with it. */
function badgesOn(outline, own, groups) {
  const { x, y, width: across, height: down } = outline.getBBox();
  const shown = own.slice(0, MAX_BADGES).map((group) => [group.badge, toneOf(group, groups)]);
  if (own.length > MAX_BADGES) shown.push([`+${own.length - MAX_BADGES}`, "tone-plain"]);
  let left = -BADGE_HEIGHT / 2;
  const drawn = shown.map(([text, tone]) => {
    const width = Math.max(BADGE_HEIGHT, 6 * text.length + 6);
    const box = { x: left, y: -BADGE_HEIGHT, width, height: BADGE_HEIGHT, rx: BADGE_HEIGHT / 2 };
    left += width + 1;
    const label = svgElement("text", { x: box.x + width / 2, y: -4 }, text);
    return svgElement("g", { class: tone }, svgElement("rect", box), label);
  });
  const row = svgElement("g", { class: "unscaled" }, drawn);
  row.style.setProperty("--room", Math.max(across, down) / 3 / BADGE_HEIGHT);
  return svgElement("g", { transform: `translate(${x} ${y + down})` }, row);
}
