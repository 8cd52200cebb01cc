// Choose A, B and C; see the verdict, what C determines, and an open walk.

const EDGE_SIGNS = { "->": "→", "<-": "←", "==": "═" };
const HIDDEN_MEANINGS = {
  history: "History stands for the past, in which any exogenous variable may have set what the model remembers.",
  "initial conditions": "An initial condition passes on what it reads to the states that it may fix.",
  "uses that are not shown": "Not all uses of a parameter in this query are shown, so it may reach anything.",
  "hidden state": "The model may have a state or events that it does not list.",
  clock: "Any clock may set the ticks of any clocked variable.",
};

class SeparationPanel {
  constructor(model, causes) {
    Object.assign(this, { model, causes, sets: { a: [], b: [], given: [] } });
    const variables = range(model.variableCount).filter((v) => !model.variables.bundles[v]);
    for (const key of Object.keys(this.sets)) {
      attachPicker(byId(`separate-${key}`), model, variables, (v) =>
        this.change(key, [...new Set([...this.sets[key], v])]),
      );
    }
    this.showVerdict();
  }

  change(key, variables) {
    this.sets[key] = variables;
    const chip = (v) => {
      const name = this.model.names[v];
      const remove = () => {
        this.change(
          key,
          variables.filter((other) => other !== v),
        );
        byId(`separate-${key}`).focus();
      };
      return element("li", {}, button(`${name} ×`, remove, { class: "chip", "aria-label": `Remove ${name}` }));
    };
    show(byId(`separate-${key}-chosen`), variables.map(chip));
    this.showVerdict();
  }

  showVerdict() {
    const { model } = this;
    const { a, b, given } = this.sets;
    const result = byId("separate-result");
    if (!a.length || !b.length) {
      show(result, element("p", { class: "muted" }, "Choose at least one variable for A and one for B."));
      return;
    }
    const { separated, determined, walk } = this.causes.separate(a, b, given);
    const names = (variables) => element("code", {}, variables.map((v) => model.names[v]).join(", "));
    const claim = [names(a), separated ? " is independent of " : " may depend on ", names(b)];
    const why = separated
      ? "Every walk between them is blocked, or nothing is left to vary in one of them."
      : "The structure does not imply independence, though particular equations or values may give it.";
    show(
      result,
      element("h3", { class: `verdict ${separated ? "good" : "open"}` }, separated ? "Separated" : "Not separated"),
      element("p", {}, claim, given.length > 0 && [" given ", names(given)], `. ${why}`),
      separated &&
        !model.sureMatching.perfect &&
        element("p", { class: "notice" }, "The ordering behind this rests on assumed edges."),
      walk && this.describeWalk(walk),
      namedNodes(model, "Determined, once C is known", determined, { role: "determined" }),
    );
  }

  describeWalk(walk) {
    const { model } = this;
    const assumed = (step, i) => {
      const ends = [walk[i - 1]?.node, step.node];
      return (
        !ends.includes(undefined) && model.isEquation(ends[0]) !== model.isEquation(ends[1]) && model.isAssumed(...ends)
      );
    };
    const steps = walk.map((step, i) => ({ ...step, assumed: assumed(step, i) }));
    const draw = ({ node, hidden, edge, assumed }) => [
      edge && element("span", { class: "sign" }, EDGE_SIGNS[edge] + (assumed ? "?" : "")),
      hidden ? element("em", {}, `(${hidden})`) : nodeLink(model, node),
    ];
    const meanings = new Set(steps.map((step) => HIDDEN_MEANINGS[step.hidden]));
    return element(
      "div",
      { class: "group" },
      element("h4", {}, "An open walk"),
      growingList(steps, draw, 40, { class: "names", "data-list": "walk" }),
      steps.some((step) => step.assumed) &&
        element("p", { class: "notice" }, "This walk rests on assumed edges, marked “?”."),
      [...meanings].map((meaning) => meaning && element("p", { class: "muted" }, meaning)),
    );
  }
}
