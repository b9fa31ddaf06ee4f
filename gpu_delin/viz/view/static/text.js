// Making elements and labels. Users' text is only ever set as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function svg(tag, attributes = {}, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

// Returns a path through the values, with a gap at each NaN.
export function polyline(values, x, y) {
  const point = (value, i) =>
    `${Number.isFinite(values[i - 1]) ? "L" : "M"}${x(i).toFixed(1)} ${y(value).toFixed(1)}h0`;
  return Array.from(values, (value, i) => (Number.isFinite(value) ? point(value, i) : "")).join("");
}

// The first and the last point of a wave that is known.
export function extent({ onset, peak, offset }) {
  return [onset ?? peak ?? offset, offset ?? peak ?? onset];
}

export function say(text, isError = false) {
  Object.assign(byId("message"), { textContent: text, className: isError ? "error" : "" });
}

export function hint(text) {
  say(text);
  setTimeout(() => byId("message").textContent === text && say(""), 2500);
}

export function plainNumber(value) {
  const digits = Math.abs(value) < 10 ? 2 : 0;
  return value?.toLocaleString("en", { maximumFractionDigits: digits }).replace("-", "−") ?? "–";
}

// Plotly reads tags and entities in its labels.
export function literal(text) {
  return text.replace(/[&<>$%]/g, (letter) => `&#${letter.charCodeAt(0)};`);
}

export function clock(timeS) {
  const ms = Math.round(timeS * 1000);
  const [hours, minutes] = [Math.floor(ms / 3600000), Math.floor(ms / 60000) % 60];
  const seconds = (ms % 60000) / 1000;
  if (ms < 60000) return `${seconds} s`;
  const padded = (value) => (value < 10 ? `0${value}` : `${value}`);
  return `${hours ? `${hours}:${padded(minutes)}` : minutes}:${padded(seconds)}`;
}

export const timeOfDay = (timeS) => new Date(timeS * 1000).toISOString().slice(11, 19);

export function duration(timeS) {
  const [unit, unitS] = [["h", 3600], ["min", 60]].find(([, size]) => timeS >= size) ?? ["s", 1];
  return `${Number((timeS / unitS).toPrecision(3))} ${unit}`;
}
