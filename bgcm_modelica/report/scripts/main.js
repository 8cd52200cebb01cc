// Starts the page.

function startThemeSwitch() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const root = document.documentElement;
  const apply = (dark) => {
    root.dataset.theme = dark ? "dark" : "light";
    byId("theme").setAttribute("aria-pressed", dark);
    announce("theme");
  };
  byId("theme").addEventListener("click", () => apply(root.dataset.theme !== "dark"));
  system.addEventListener("change", () => apply(system.matches));
  apply(system.matches);
}

const data = JSON.parse(byId("data").textContent);
const model = new Model(data);
const causes = new Causes(model);
document.documentElement.classList.add("scripted");
startThemeSwitch();
if (data.diagram) new DiagramPanel(model, causes, data.diagram);
new GraphPanel(model, data.pictures);
new MatrixPanel(model);
new InterventionsPanel(model, causes, data.command);
if (model.links) new SeparationPanel(model, causes);
startSourcePanel(model);
