// The block-triangular incidence matrix, on a canvas: only what is in sight is drawn.

const LABELLED_CELL = 11;
const LABEL_GLYPHS = 24;
const LABEL_GLYPH_WIDTH = 6.7;

/** Rows and columns by block, causes first. Inside a block, a matched pair meets on the diagonal. */
function triangularForm(model, withParameters) {
  const rank = (block) => (block === UNDER ? Infinity : block);
  const order = [...model.members.keys()].filter((block) => block !== EXOGENOUS).sort((a, b) => rank(a) - rank(b));
  const form = { rows: [], columns: [], blocks: [] };
  for (const block of order) {
    const members = model.members.get(block);
    const variables = members.filter((node) => !model.isEquation(node));
    if (!withParameters && block > 0 && variables.every((v) => model.variables.parameters[v])) continue;
    const matched = variables.filter((v) => model.matching.equationOf[v] >= 0);
    const [row, column] = [form.rows.length, form.columns.length];
    for (const v of new Set([...matched, ...variables])) form.columns.push(v);
    const equations = members.filter((node) => model.isEquation(node)).map((node) => model.rowOf(node));
    for (const f of new Set([...matched.map((v) => model.matching.equationOf[v]), ...equations])) form.rows.push(f);
    form.blocks.push({ block, row, column, height: equations.length, width: variables.length });
  }
  form.placeOf = new Int32Array(model.variableCount).fill(-1);
  form.columns.forEach((v, column) => (form.placeOf[v] = column));
  return form;
}

class MatrixPanel {
  constructor(model) {
    this.model = model;
    this.frame = byId("matrix-frame");
    this.canvas = this.frame.querySelector("canvas");
    const longest = model.names.reduce((most, name) => Math.max(most, name.length), 0);
    this.margin = Math.min(longest, LABEL_GLYPHS) * LABEL_GLYPH_WIDTH + 14;
    this.frame.addEventListener("keydown", (event) => this.moveCursor(event));
    this.viewport = new Viewport(this.frame, byId("matrix-tools"), {
      draw: () => this.draw(),
      pick: (event) => this.pick(event),
      fitLimit: 34,
      zoomLimit: 48,
      inset: () =>
        this.form.rows.length * LABELLED_CELL + this.margin < this.frame.clientHeight - 16 ? this.margin : 0,
    });
    const parameters = byId("matrix-parameters");
    const arrange = () => {
      this.form = triangularForm(model, parameters.checked);
      this.cursor = null;
      this.frame.classList.toggle("small", this.form.rows.length <= 8);
      const size = `${counted(this.form.rows.length, "equation")} by ${counted(this.form.columns.length, "unknown")}`;
      show(byId("matrix-readout"), element("p", { class: "muted" }, `${size}. Select a cell to read it.`));
      this.viewport.setContent(this.form.columns.length, this.form.rows.length);
    };
    parameters.closest("label").hidden = !model.equations.bindings.includes(1);
    parameters.addEventListener("change", arrange);
    listen("theme", () => this.draw());
    arrange();
  }

  pick(event) {
    const { x, y, scale } = this.viewport;
    const [left, top] = this.viewport.local(event);
    this.setCursor(Math.floor((top - y) / scale), Math.floor((left - x) / scale));
  }

  moveCursor(event) {
    const arrow = arrowOf(event);
    if (!arrow || event.shiftKey || event.altKey) return;
    event.preventDefault();
    this.setCursor(...(this.cursor ? [this.cursor.row + arrow[1], this.cursor.column + arrow[0]] : [0, 0]));
  }

  setCursor(row, column) {
    const { model, form, viewport } = this;
    const [f, v] = [form.rows[row], form.columns[column]];
    if (f === undefined || v === undefined) return;
    this.cursor = { row, column };
    const node = model.nodeOf(f);
    const inside = model.blocks[node] === model.blocks[v];
    const solving = model.blocks[v] > 0 ? "is solved for" : "constrains";
    const relation = !model.reads[f].includes(v) ? "does not read" : inside ? solving : "has the input";
    show(
      byId("matrix-readout"),
      element(
        "p",
        {},
        nodeLink(model, node),
        ` ${relation} `,
        nodeLink(model, v),
        model.isAssumed(node, v) && " (assumed)",
      ),
      element("p", { class: "muted" }, `The equation is in: ${describeBlock(model, model.blocks[node])}`),
      equationText(model, f),
    );
    if (viewport.shows(column + 0.5, row + 0.5, viewport.scale >= LABELLED_CELL ? this.margin : 0)) this.draw();
    else viewport.lookAt(column + 0.5, row + 0.5, viewport.scale);
  }

  draw() {
    const { canvas, form } = this;
    const { x, y, scale } = this.viewport;
    const [width, height] = [this.frame.clientWidth, this.frame.clientHeight];
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const style = getComputedStyle(canvas);
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `11px ${style.getPropertyValue("--mono")}`;
    pen.textBaseline = "middle";
    const visible = (offset, length, count) =>
      range(Math.max(0, Math.min(count, Math.ceil((length - offset) / scale)))).slice(
        Math.max(0, Math.floor(-offset / scale)),
      );
    const sight = {
      pen,
      use: (colour) => (pen.fillStyle = pen.strokeStyle = style.getPropertyValue(`--${colour}`)),
      rows: visible(y, height, form.rows.length),
      columns: visible(x, width, form.columns.length),
    };
    this.drawBlocks(sight);
    this.drawEntries(sight);
    this.drawSingularNames(sight);
    if (scale >= LABELLED_CELL) this.drawLabels(sight, width, height);
  }

  area({ row, column, height, width }) {
    const { x, y, scale } = this.viewport;
    return [x + column * scale, y + row * scale, width * scale, height * scale];
  }

  drawBlocks({ pen, use }) {
    const { rows, columns, blocks } = this.form;
    use("rule");
    pen.strokeRect(...this.area({ row: 0, column: 0, height: rows.length, width: columns.length }));
    for (const block of blocks) {
      const singular = block.block < 0;
      if (!singular && block.height === 1) continue;
      use(singular ? "warning-wash" : "accent-wash");
      pen.fillRect(...this.area(block));
      use(singular ? "warning" : "accent");
      pen.setLineDash(singular ? [6, 3] : []);
      pen.lineWidth = singular ? 2 : 1;
      pen.strokeRect(...this.area(block));
    }
    pen.setLineDash([]);
    pen.lineWidth = 1;
    if (!this.cursor) return;
    use("accent");
    pen.globalAlpha = 0.16;
    pen.fillRect(...this.area({ row: this.cursor.row, column: 0, height: 1, width: columns.length }));
    pen.fillRect(...this.area({ row: 0, column: this.cursor.column, height: rows.length, width: 1 }));
    pen.globalAlpha = 1;
    pen.strokeRect(...this.area({ ...this.cursor, height: 1, width: 1 }));
  }

  /** A full square for an entry inside a block, and an open one for an input. */
  drawEntries({ pen, use, rows }) {
    const { model, form } = this;
    const { x, y, scale } = this.viewport;
    const side = Math.max(1.2, scale * 0.62);
    for (const inside of [false, true]) {
      use(inside ? "ink" : "muted");
      const mark = (inside || side < 5 ? pen.fillRect : pen.strokeRect).bind(pen);
      for (const row of rows) {
        const f = form.rows[row];
        for (const v of model.reads[f]) {
          if (form.placeOf[v] < 0 || (model.blocks[v] === model.blocks[model.nodeOf(f)]) !== inside) continue;
          mark(x + (form.placeOf[v] + 0.5) * scale - side / 2, y + (row + 0.5) * scale - side / 2, side, side);
        }
      }
    }
  }

  /** To the right of each singular part, where the matrix is empty. */
  drawSingularNames({ pen, use }) {
    use("warning");
    for (const block of this.form.blocks.filter(({ block }) => block < 0)) {
      const [left, top, width, height] = this.area(block);
      pen.fillText(blockName(block.block), left + width + 8, top + height / 2);
    }
  }

  drawLabels({ pen, use, rows, columns }, width, height) {
    const { model, form } = this;
    const { x, y, scale } = this.viewport;
    const [left, top] = [Math.max(this.margin, x - 1), Math.max(this.margin, y - 1)];
    use("paper");
    pen.fillRect(0, 0, left, height);
    pen.fillRect(0, 0, width, top);
    const cut = (name) =>
      name.length > LABEL_GLYPHS ? `${name.slice(0, LABEL_GLYPHS / 2)}…${name.slice(1 - LABEL_GLYPHS / 2)}` : name;
    pen.textAlign = "right";
    for (const row of rows.filter((row) => y + (row + 0.5) * scale > top)) {
      use(row === this.cursor?.row ? "accent" : "ink");
      pen.fillText(cut(model.names[model.nodeOf(form.rows[row])]), left - 6, y + (row + 0.5) * scale);
    }
    pen.textAlign = "left";
    pen.rotate(-Math.PI / 2);
    for (const column of columns.filter((column) => x + (column + 0.5) * scale > left)) {
      use(column === this.cursor?.column ? "accent" : "ink");
      pen.fillText(cut(model.names[form.columns[column]]), 6 - top, x + (column + 0.5) * scale);
    }
  }
}
