// Pan and zoom for the diagram, the graph and the matrix. A content point p shows at (x, y) + scale * p.

const ZOOM_STEP = 1.4;
const PAN_STEP = 80;
const DRAG_THRESHOLD = 4;

class Viewport {
  /** `frame` holds the content, and `toolbar` the zoom buttons. `pick` gets a click that was no drag. */
  constructor(frame, toolbar, { draw, pick, fitLimit, zoomLimit, inset = () => 0 }) {
    Object.assign(this, { frame, draw, fitLimit, zoomLimit, inset, x: 0, y: 0, scale: 1, width: 1, height: 1 });
    const actions = { "+": () => this.zoom(ZOOM_STEP), "-": () => this.zoom(1 / ZOOM_STEP), 0: () => this.fit() };
    for (const control of toolbar.querySelectorAll("[data-key]")) {
      control.addEventListener("click", actions[control.dataset.key]);
    }
    frame.addEventListener("keydown", (event) => {
      const arrow = arrowOf(event);
      const action = arrow ? () => this.pan(-arrow[0] * PAN_STEP, -arrow[1] * PAN_STEP) : actions[event.key];
      if (!action || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      action();
    });
    const wheel = (event) => {
      // Otherwise the wheel scrolls the page, as it does everywhere else.
      if (!event.ctrlKey && !event.metaKey && document.activeElement !== frame) return;
      event.preventDefault();
      this.zoom(Math.exp(-Math.max(-100, Math.min(100, event.deltaY)) / 300), ...this.local(event));
    };
    frame.addEventListener("wheel", wheel, { passive: false });
    frame.addEventListener("pointerdown", (event) => event.button === 0 && this.drag(event, pick));
    new ResizeObserver(() => (this.fitted ? this.fit() : this.draw(this))).observe(frame);
  }

  drag(down, pick) {
    const listening = new AbortController();
    const on = (type, handler) => addEventListener(type, handler, { signal: listening.signal });
    let last = down;
    on("pointermove", (event) => {
      const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
      if (last === down && Math.hypot(dx, dy) < DRAG_THRESHOLD) return;
      last = event;
      this.pan(dx, dy);
    });
    on("pointercancel", () => listening.abort());
    on("pointerup", () => {
      listening.abort();
      if (last === down) pick(down);
    });
  }

  local(event) {
    const { left, top } = this.frame.getBoundingClientRect();
    return [event.clientX - left - this.frame.clientLeft, event.clientY - top - this.frame.clientTop];
  }

  /** The middle of the part of the frame that the content may use. */
  get centre() {
    return [(this.frame.clientWidth + this.inset()) / 2, (this.frame.clientHeight + this.inset()) / 2];
  }

  get fittingScale() {
    const room = (length) => Math.max(1, length - this.inset() - 16);
    const { clientWidth, clientHeight } = this.frame;
    return Math.min(this.fitLimit, room(clientWidth) / this.width, room(clientHeight) / this.height);
  }

  setContent(width, height) {
    Object.assign(this, { width: Math.max(1, width), height: Math.max(1, height) });
    this.fit();
  }

  fit() {
    this.lookAt(this.width / 2, this.height / 2, this.fittingScale);
    this.fitted = true;
  }

  lookAt(x, y, scale) {
    this.place(this.centre[0] - scale * x, this.centre[1] - scale * y, scale);
  }

  /** Whether a point is in the frame, and clear of a margin on the left and at the top. */
  shows(x, y, margin = 0) {
    const within = (place, length) => place > margin && place < length;
    const { clientWidth, clientHeight } = this.frame;
    return within(this.x + this.scale * x, clientWidth) && within(this.y + this.scale * y, clientHeight);
  }

  pan(dx, dy) {
    this.place(this.x + dx, this.y + dy, this.scale);
  }

  zoom(factor, x = this.centre[0], y = this.centre[1]) {
    const scale = Math.max(this.fittingScale / 2, Math.min(this.zoomLimit, this.scale * factor));
    const ratio = scale / this.scale;
    this.place(x - (x - this.x) * ratio, y - (y - this.y) * ratio, scale);
  }

  place(x, y, scale) {
    Object.assign(this, { x, y, scale, fitted: false });
    this.draw(this);
  }
}

function arrowOf(event) {
  return { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
}
