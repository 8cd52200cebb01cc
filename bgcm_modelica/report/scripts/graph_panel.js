// The causal graph: its pictures, the search, and the selection.

const READABLE_SCALE = 0.75;
const SMALLEST_OPENING_SCALE = 0.5;

function centreOf(drawn) {
  const { x, y, width, height } = drawn.getBBox();
  return [x + width / 2, y + height / 2];
}

class GraphPanel {
  constructor(model, pictures) {
    this.model = model;
    this.frame = byId("graph-frame");
    this.inspector = byId("inspector");
    this.levels = byId("graph-level");
    const svgs = [this.frame, ...document.querySelectorAll("template.level")].map((holder) =>
      (holder.content ?? holder).querySelector("svg"),
    );
    this.pictures = pictures.map((picture, i) => ({ ...picture, svg: svgs[i] }));
    this.around = pictures.length;
    const titles = [...pictures.map((picture) => picture.title), "Around the selection"];
    show(
      this.levels,
      titles.map((title, i) => element("option", { value: i }, title)),
    );
    this.levels.lastChild.disabled = true;
    this.levels.addEventListener("change", () => this.showLevel(Number(this.levels.value)));

    this.showing = this.pictures[0];
    this.viewport = new Viewport(this.frame, byId("graph-tools"), {
      draw: ({ x, y, scale }) => (this.showing.svg.style.transform = `translate(${x}px, ${y}px) scale(${scale})`),
      pick: (event) => this.pickDrawn(event.target.closest("[data-node]")),
      fitLimit: 1.35,
      zoomLimit: 4,
    });
    this.frame.addEventListener("keydown", (event) => this.step({ n: 1, p: -1 }[event.key]));
    attachPicker(byId("graph-search"), model, range(model.names.length), (node) => this.select(node));
    listen("inspect", (node) => this.arrive(() => this.select(node)));
    for (const link of document.querySelectorAll("[data-block]")) {
      link.addEventListener("click", () => this.selectBlock(Number(link.dataset.block)));
    }
    this.showLevel(0);
  }

  /** Brings the graph into sight, and the keyboard with it, from a name anywhere on the page. */
  arrive(select) {
    select();
    byId("graph-body").scrollIntoView({ block: "nearest" });
    this.inspector.focus({ preventScroll: true });
  }

  showLevel(level) {
    this.level = this.levels.value = level;
    this.showing = this.pictures[level] ?? neighbourhoodPicture(this.model, this.selected);
    const { svg, note, standIns } = this.showing;
    show(this.frame, svg);
    byId("graph-note").textContent = note;
    this.viewport.setContent(Number(svg.getAttribute("width")), Number(svg.getAttribute("height")));
    if (this.viewport.scale < SMALLEST_OPENING_SCALE) {
      const focus = svg.querySelector(".feedback, .singular") ?? svg.querySelector(".node");
      this.viewport.lookAt(...centreOf(focus), READABLE_SCALE);
      byId("graph-note").append(" This is part of the picture; Fit shows all of it.");
    }
    this.highlight(standIns[this.selected] ?? -1);
  }

  select(node) {
    this.selected = node;
    this.levels.lastChild.disabled = false;
    this.describe(describeNode(this.model, node));
    // A picture serves if it draws the node itself or an alias of it, and not just its component.
    const draws = ({ standIns, subjects }) =>
      subjects[standIns[node]] >= 0 && subjects.some((s) => this.model.isEquation(s));
    if (this.level !== this.around && draws(this.showing)) this.highlight(this.showing.standIns[node]);
    else this.showLevel(this.around);
  }

  selectBlock(block) {
    const members = this.model.members.get(block);
    const title = blockName(block);
    const level = this.pictures.findIndex((picture) => picture.title.toLowerCase() === title);
    this.selected = undefined;
    this.levels.lastChild.disabled = true;
    this.showLevel(Math.max(0, level));
    this.describe(describeGroup(this.model, title, block > 0 ? "Solved together" : "Singular part", members));
  }

  pickDrawn(drawn) {
    if (!drawn) return this.highlight(-1);
    const index = Number(drawn.dataset.node);
    const { subjects, standIns } = this.showing;
    if (subjects[index] >= 0 && this.level === this.around) return this.select(subjects[index]);
    if (subjects[index] >= 0) {
      this.selected = subjects[index];
      this.levels.lastChild.disabled = false;
      this.describe(describeNode(this.model, this.selected));
    } else {
      const members = where(standIns.map((standIn) => standIn === index));
      this.describe(describeGroup(this.model, drawn.querySelector("title").textContent, "Component", members));
    }
    return this.highlight(index);
  }

  step(direction) {
    const drawn = [...this.showing.svg.querySelectorAll("[data-node]")];
    if (!direction || !drawn.length) return;
    const current = drawn.findIndex((node) => node.classList.contains("selected"));
    this.pickDrawn(drawn.at(current < 0 && direction < 0 ? -1 : (current + direction) % drawn.length));
  }

  describe(description) {
    show(this.inspector, description);
    this.inspector.scrollTop = 0;
  }

  highlight(index) {
    const { svg } = this.showing;
    for (const marked of svg.querySelectorAll(".selected")) marked.classList.remove("selected");
    const own = `[data-node="${index}"], [data-tail="${index}"], [data-head="${index}"]`;
    for (const part of svg.querySelectorAll(own)) part.classList.add("selected");
    const drawn = svg.querySelector(`[data-node="${index}"]`);
    if (!drawn) return;
    const centre = centreOf(drawn);
    const { viewport } = this;
    const keepWhole = this.level === this.around || this.showing.subjects[index] < 0;
    if (!viewport.shows(...centre) || (viewport.scale < READABLE_SCALE && !keepWhole)) {
      viewport.lookAt(...centre, Math.max(viewport.scale, 1));
    }
  }
}
