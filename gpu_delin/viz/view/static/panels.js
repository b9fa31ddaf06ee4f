// The side panel's parts.

import { byId, element } from "./text.js";

export function showKey(colours) {
  for (const [kind, colour] of Object.entries(colours)) {
    byId("key").appendChild(element("span", {}, kind)).style.borderColor = colour;
  }
}

export function showMeasures(measures, results) {
  const columns = results.length ? results : [null]; // dashes, or the controls below would jump
  const row = (label, unit, name, digits = 0) => {
    const values = columns.map((result) => result?.measures[name]?.toFixed(digits) ?? "–");
    return element("tr", {}, ...[label, ...values, unit].map((text) => element("td", {}, text)));
  };
  const heads = ["", ...results.map(({ method }) => method), ""];
  const rows = [
    row("Beats", "", "n_beats"),
    ...measures.map(({ label, unit, name }) => row(label, unit, name)),
    row("Signal quality", "", "quality", 2),
  ];
  if (results.length > 1) {
    rows.unshift(element("tr", {}, ...heads.map((text) => element("th", {}, text))));
  }
  byId("measures").replaceChildren(...rows);
}

// `hidden` is a Set of lead names, which the buttons change.
export function showLeads(names, hidden, onChange) {
  const toggle = (name) => hidden.delete(name) || hidden.add(name);
  function showAlone(name) {
    for (const other of names) hidden.add(other);
    hidden.delete(name);
  }
  const buttons = names.map((name) =>
    element("button", {
      textContent: name,
      onclick: () => change(() => toggle(name)),
      ondblclick: () => change(() => showAlone(name)),
    })
  );
  function mark() {
    if (names.every((name) => hidden.has(name))) hidden.clear(); // never a bare paper
    buttons.forEach((button, i) => button.setAttribute("aria-pressed", !hidden.has(names[i])));
  }
  function change(edit) {
    edit();
    mark();
    onChange();
  }
  mark();
  byId("all-leads").onclick = () => change(() => hidden.clear());
  byId("leads").replaceChildren(...buttons);
}

// Each input writes its control's `value`.
export function showParameters(controls, onChange) {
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
