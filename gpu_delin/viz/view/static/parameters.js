// The choice of methods, and their parameters. A stored result has none.

import { address, get, setup } from "./api.js";
import { byId, element, say } from "./text.js";

const controls = new Map(); // by method, so that each keeps its settings

async function controlsOf(method) {
  const fetched = controls.has(method) || (await get("controls", { method }));
  if (!controls.has(method)) controls.set(method, fetched); // unless another call was quicker
  return controls.get(method);
}

async function choice(method) {
  const values = (await controlsOf(method)).map(({ name, value }) => [name, value]);
  return { method, params: JSON.stringify(Object.fromEntries(values)) };
}

// The shaded method's, and then that of the one to compare.
export function choices() {
  if (setup.result) return [{}];
  return Promise.all([byId("method").value, byId("rival").value].filter(Boolean).map(choice));
}

export function startParameters(refresh) {
  async function showMethod() {
    // After an error here, `refresh` meets the same one, and shows it.
    showParameters(await controlsOf(byId("method").value).catch(() => []), refresh);
  }
  for (const id of ["method", "rival"]) {
    byId(id).append(...setup.methods.map((name) => new Option(name)));
  }
  byId("method").value = setup.method;
  byId("method").onchange = () => (showMethod(), refresh());
  byId("rival").onchange = refresh;
  byId("reset").onclick = () => {
    for (const control of controls.get(byId("method").value) ?? []) control.value = control.default;
    showMethod();
    refresh();
  };
  byId("save").onclick = saveParameters;
  showMethod();
}

async function saveParameters() {
  const href = address("params.toml", await choice(byId("method").value));
  const answer = await fetch(href);
  if (answer.ok) element("a", { href, download: "" }).click();
  else say(`Not saved: ${(await answer.json()).error}`, true);
}

// Each input writes its control's `value`.
function showParameters(controls, onChange) {
  const rows = controls.map((control) => parameterRow(control, onChange));
  const none = element("p", {}, "This method has none.");
  byId("parameters").replaceChildren(...(rows.length ? rows : [none]));
}

function parameterRow(control, onChange) {
  const inputs = inputsFor(control);
  const property = { bool: "checked", str: "value" }[control.type] ?? "valueAsNumber";
  const label = element("label", { htmlFor: `parameter-${control.name}` }, control.name);
  const row = element(
    "div",
    { className: "parameter" },
    label,
    ...inputs,
    element("small", {}, control.meaning),
  );
  inputs[0].id = label.htmlFor;
  const show = (except) => {
    for (const input of inputs) if (input !== except) input[property] = control.value;
    row.classList.toggle("changed", control.value !== control.default);
  };
  for (const input of inputs) {
    input.oninput = () => {
      if (Number.isNaN(input[property])) return; // half typed
      control.value = input[property];
      show(input);
      onChange();
    };
  }
  show();
  return row;
}

function inputsFor({ name, type, between, choices }) {
  if (type === "bool") return [element("input", { type: "checkbox" })];
  if (type === "str") {
    return [element("select", {}, ...choices.map((choice) => new Option(choice)))];
  }
  const [min, max] = between;
  const step = type === "int" ? 1 : 10 ** Math.floor(Math.log10((max - min) / 100));
  return [
    element("input", { type: "number", min, max, step }),
    element("input", { type: "range", min, max, step, ariaLabel: name }),
  ];
}
