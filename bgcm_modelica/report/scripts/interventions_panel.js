// Choose a variable; see the equations that could be replaced to hold it, and what each choice does.

const OPTIONS_PER_PAGE = 8;

class InterventionsPanel {
  constructor(model, causes, command) {
    Object.assign(this, { model, causes, command });
    this.options = byId("hold-options");
    this.setOptions = pager(this.options, byId("hold-pager"), OPTIONS_PER_PAGE, (option) => this.row(option));
    this.value = byId("hold-value");
    this.value.value = command.symbol;
    this.dialect = byId("hold-shell");
    this.dialect.value = navigator.userAgent.includes("Windows") ? "powershell" : "posix";
    this.dialect.closest("label").hidden = !command.loading;
    for (const control of [this.value, this.dialect]) control.addEventListener("input", () => this.showCommand());
    byId("hold-filter").addEventListener("input", () => this.filter());
    byId("hold-show")?.addEventListener("click", () =>
      announce("outcome", { ...this.outcome, title: byId("hold-title").textContent }),
    );
    byId("hold-copy").addEventListener("click", () => {
      getSelection().selectAllChildren(byId("hold-command"));
      document.execCommand("copy"); // the clipboard API is missing or refused where a page is not served securely
    });

    const variables = range(model.variableCount).filter((v) => !model.variables.bundles[v]);
    attachPicker(byId("hold-search"), model, variables, (v) => this.hold(v));
    listen("hold", (v) => {
      this.hold(v);
      byId("interventions").scrollIntoView();
      byId("hold-search").focus({ preventScroll: true });
    });
    const unknowns = variables.filter((v) => !model.isExogenous(v) && !model.variables.parameters[v]);
    const first =
      model.matching.under.variables[0] ?? unknowns.find((v) => model.variables.states[v]) ?? unknowns.at(-1);
    if (first !== undefined) this.hold(first);
  }

  hold(variable) {
    const { model } = this;
    this.variable = variable;
    const minor = ({ equation: f }) => model.equations.connections[f] + 2 * model.equations.bindings[f];
    const exogenous = model.isExogenous(variable);
    this.feasible = exogenous ? [] : interventionsOn(model, variable).sort((a, b) => minor(a) - minor(b));
    const count = this.feasible.length;
    const choices =
      count > 1
        ? `any one of ${counted(count, "equation")}. Not every choice need have a solution.`
        : "one equation. The result need not have a solution.";
    const sentence = exogenous
      ? " is exogenous: it is set directly, and no equation is replaced."
      : count
        ? ` can be held, structurally, by replacing ${choices}`
        : " cannot be held by replacing one equation: that would not repair the model.";
    show(byId("hold-verdict"), nodeLink(model, variable), sentence);
    byId("hold-choices").hidden = !count;
    byId("hold-filter").hidden = count <= OPTIONS_PER_PAGE;
    byId("hold-filter").value = "";
    byId("hold-outcome").hidden = !count && !(exogenous && model.matching.perfect);
    this.chosen = this.feasible[0] ?? {};
    this.filter();
    if (!byId("hold-outcome").hidden) this.showOutcome();
  }

  filter() {
    const text = byId("hold-filter").value.trim().toLowerCase();
    const { model } = this;
    this.setOptions(
      this.feasible.filter(({ equation }) => model.names[model.nodeOf(equation)].toLowerCase().includes(text)),
    );
  }

  row(option) {
    const { model } = this;
    const onchange = () => {
      this.chosen = option;
      this.showOutcome();
    };
    return element(
      "label",
      { class: "option" },
      element("input", { type: "radio", name: "replaced", checked: option === this.chosen && "", onchange }),
      element("strong", { class: "mono" }, model.names[model.nodeOf(option.equation)]),
      placeOf(model, option.equation),
      option.assumed && element("span", { class: "flag" }, "assumed"),
      element("code", {}, model.texts[option.equation]),
    );
  }

  showOutcome() {
    const { model, variable } = this;
    const { equation, assumed } = this.chosen;
    const { affected, undecided, unaffected } = changesOf(model, this.causes, variable, equation);
    const turned = equation === undefined ? [] : turnedEdges(model, variable, equation);
    const parametersLast = (list) => list.sort((a, b) => model.variables.parameters[a] - model.variables.parameters[b]);
    const list = (title, nodes, role) => namedNodes(model, title, parametersLast(nodes), { role });
    const settles = ["equilibrium", "steady"].includes(model.view) && model.variables.states.some(Boolean);
    const condition = settles ? "settles" : "has a solution";
    const target = equation === undefined ? variable : model.nodeOf(equation);
    this.outcome = { target, changed: [variable, ...affected, ...undecided], condition };
    const edge = ({ equation: f, variable: v, now }) => [
      nodeLink(model, model.nodeOf(f)),
      now === "solved" ? " now determines " : " now reads ",
      nodeLink(model, v),
    ];
    show(
      byId("hold-changes"),
      assumed &&
        element("p", { class: "notice" }, "This is feasible only through an assumed edge, which may not be real."),
      !model.matching.perfect &&
        element("p", {}, "This repairs the model. Anything may change, as it had no solution to compare with."),
      list("May change", affected, "affected"),
      undecided.length > 0 && [
        list("May change through initial conditions", undecided, "undecided"),
        element("p", { class: "muted" }, "The page cannot rule these out. The command below may."),
      ],
      list(`Unaffected, if the model still ${condition}`, unaffected, "unaffected"),
      unaffected.length > 0 &&
        element(
          "p",
          { class: "notice", id: "hold-condition" },
          `This page does not use the value. With one at which the model no longer ${condition}, ` +
            "anything may change. The command below checks that.",
        ),
      element(
        "div",
        { class: "group", "data-list": "turned" },
        element("h4", {}, "Edges that turn ", element("span", { class: "count" }, thousands(turned.length))),
        growingList(turned, edge, 6, { class: "lines" }),
      ),
    );
    this.showCommand();
  }

  showCommand() {
    const { model, chosen } = this;
    const replaced = chosen.equation === undefined ? "" : `${model.names[model.nodeOf(chosen.equation)]}: `;
    const intervention = `${replaced}${model.names[this.variable]} = ${this.value.value.trim() || this.command.symbol}`;
    byId("hold-title").textContent = `do(${intervention})`;
    byId("hold-command").textContent = exportCommand(this.command, intervention, this.dialect.value);
    byId("hold-action").textContent = this.command.output ? "Check and export it" : "Check it";
    byId("hold-remark").textContent = this.remark();
  }

  remark() {
    const { model, command } = this;
    if (!command.output) return "";
    if (model.variables.evaluated[this.variable]) {
      return "The compiler may have put in this parameter's value. To change it, give a constant and the source.";
    }
    if (command.static) return "As a static export it is the equilibrium. Without that option it is the dynamics.";
    return model.view === "instant" ? "An export runs over time, so it is judged in the trajectory view." : "";
  }
}
