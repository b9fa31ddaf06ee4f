// Making elements and labels. Users' text is only ever set as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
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

export function duration(timeS) {
  if (timeS >= 3600) return `${timeS / 3600} h`;
  return timeS >= 60 ? `${timeS / 60} min` : `${timeS} s`;
}
