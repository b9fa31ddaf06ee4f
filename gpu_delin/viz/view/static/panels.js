// The side panel's parts.

import { setup } from "./api.js";
import { byId, duration, element } from "./text.js";

const COUNTS = { n_dominant: "dominant", n_supraventricular: "S", n_ventricular: "V" };
const IN_VIEW = "The mean RR, and the medians of the dominant beats' fused intervals";

export function showKey() {
  for (const kind of ["P", "QRS", "T"]) {
    const entry = byId("key").appendChild(element("span", {}, kind));
    entry.style.borderColor = setup.colours.waves[kind];
  }
}

export function showFlags({ row, flags }) {
  const line = (className, ...words) => element("p", { className }, ...words);
  const lines = (flags ?? []).map((flag) =>
    line("flag", element("b", {}, flag), " ", setup.flags[flag])
  );
  if (flags?.length === 0) lines.push(line("", "No flag"));
  if (!flags) {
    const why = row ? "a result of format 1 has none" : "only what is in view is delineated";
    lines.push(line("", `Not checked for flags: ${why}.`));
  }
  byId("flags").replaceChildren(...lines);
  byId("flag-names").textContent = flags?.join(", ") ?? "";
}

// A button for each kind goes to its next episode.
export function showEpisodes(episodes, fs, onStep, current) {
  const buttons = setup.episodes.flatMap(([kind, name]) => {
    const own = episodes.filter((each) => each.kind === kind);
    if (!own.length) return [];
    const time = (some) => duration(some.reduce((sum, e) => sum + e.offset + 1 - e.onset, 0) / fs);
    const isCurrent = own.includes(current);
    const count = isCurrent ? `${own.indexOf(current) + 1} of ${own.length}` : `× ${own.length}`;
    const button = element(
      "button",
      { title: "Go to the next one", ariaPressed: isCurrent, onclick: () => onStep(kind) },
      `${name} ${count}, ${time(isCurrent ? [current] : own)}`,
    );
    button.style.borderLeftColor = setup.colours.episodes[kind];
    return [button];
  });
  byId("episodes").replaceChildren(...buttons);
}

export function showMeasures(row, results, isWhole) {
  const inView = results.map(({ method, measures }) => ({
    head: results.length > 1 ? method : "In view",
    title: isWhole ? "" : IN_VIEW,
    values: measures,
  }));
  const stated = Object.entries(row ?? {}).filter(([name]) => name.startsWith("cart_"));
  const cart = Object.fromEntries(stated.map(([name, value]) => [name.slice(5), value]));
  const columns = [
    ...(results.length > 1 ? [] : [{ head: "Record", values: row ?? {} }]),
    ...(results.length > 1 || !isWhole ? inView : []),
    ...(stated.some(([, value]) => value !== null) ? [{ head: "Cart", values: cart }] : []),
  ];
  const line = (label, unit, name, digits = 0) => {
    const written = (value) => value?.toFixed(digits).replace(/^-0$/, "0").replace("-", "−") ?? "–";
    const cells = columns.map(({ values }) => (name in values ? written(values[name]) : ""));
    const texts = [label, ...cells, unit];
    const hidden = Boolean(row) && !cells.join("");
    return element("tr", { hidden }, ...texts.map((text) => element("td", {}, text)));
  };
  const heading = ({ head = "", title = "" }) => element("th", { title }, head);
  const hasAxis = (name) => columns.some(({ values }) => Number.isFinite(values[name]));
  byId("measures").replaceChildren(
    element("tr", {}, ...[{}, ...columns, {}].map(heading)),
    ...setup.measures
      .filter(({ unit, name }) => unit !== "°" || hasAxis(name))
      .map(({ label, unit, name }) => line(label, unit, name)),
    line("Beats", "", "n_beats"),
    ...Object.entries(COUNTS).map(([name, label]) => line(`\u2003${label}`, "", name)),
    line("Signal quality", "", "quality", 2),
  );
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
