// The list of records, and its filters. They are kept in the address, and so outlast a reload.

import { coalesced, get, setup, whileBusy } from "./api.js";
import { byId, element, plainNumber, say } from "./text.js";

const PAGE = 100;
const MARKS = { accepted: "✓", rejected: "✕" };
const WORDS = {
  flag: { any: "Any flag", none: "No flag" },
  episode: { any: "Any episode" },
};

const fields = [...document.querySelectorAll("#filters [name]")];
const field = (name) => fields.find((each) => each.name === name);
let epoch = Math.random();
let current = -1;
let first = null; // of the page that the user has turned to
let onChoice;

export function filters() {
  const valueOf = (each) => (each.type === "checkbox" ? each.checked && "1" : each.value);
  return Object.fromEntries(fields.filter(valueOf).map((each) => [each.name, valueOf(each)]));
}

// Returns the place of the record after `place` in the list, or null.
export function step(place, how = {}) {
  return get("step", { ...filters(), epoch, place, ...how });
}

export function showList(place = current) {
  [current, first] = [place, null];
  history.replaceState(null, "", `?${new URLSearchParams(filters())}#${place + 1}`);
  return whileBusy(fetchList);
}

const fetchList = coalesced(async () => {
  const query = { ...filters(), epoch, place: current, ...(first !== null && { first }) };
  await get("records", query).then(fill, (error) => say(error.message, true));
});

function fill({ count, isGrowing, decided, position, first: start, entries }) {
  const total = count.toLocaleString("en") + (isGrowing ? " so far" : "");
  const progress = decided ? `, ${decided.toLocaleString("en")} decided` : "";
  byId("count").textContent = `${total} ${count === 1 ? "record" : "records"}${progress}`;
  byId("position-in-list").textContent =
    position === null ? "Not in the list" : `${(position + 1).toLocaleString("en")} of ${total}`;
  const turn = (text, to) =>
    element("button", { className: "turn", onclick: () => ((first = to), fetchList()) }, text);
  byId("list").replaceChildren(
    ...(start > 0 ? [turn("Earlier…", start - PAGE)] : []),
    ...entries.map(row),
    ...(start + PAGE < count ? [turn("More…", start + PAGE)] : []),
  );
  if (first !== null) byId("list").scrollTop = 0;
  byId("list").querySelector("[aria-current=true]")?.scrollIntoView({ block: "nearest" });
}

function row({ place, name, flags, value, review, note }) {
  return element(
    "button",
    {
      className: review ?? "",
      title: [name, note].filter(Boolean).join("\n"),
      ariaCurrent: place === current,
      onclick: () => onChoice(place),
    },
    element("b", { ariaLabel: review }, MARKS[review] ?? (note ? "✎" : "")),
    element("span", { className: "name" }, element("bdi", {}, name)),
    element("span", {}, field("sort").value ? plainNumber(value) : ""),
    element("small", {}, flags?.replaceAll(",", ", ") ?? ""),
  );
}

function showFilters() {
  byId("limits").hidden = !field("sort").value;
  for (const each of fields) each.classList.toggle("set", each.name in filters());
}

async function onFilter({ target }) {
  if (target.name === "sort") field("least").value = field("most").value = "";
  if (target.matches("select, [type=checkbox]")) target.blur(); // or it would take the keys
  const mine = (epoch = Math.random());
  showFilters();
  const place = await step(-1);
  if (mine !== epoch) return;
  if (place === null) showList();
  else await onChoice(place);
}

function addOptions(name, counts) {
  const options = counts.filter(([, count]) => count).map(([value, count]) =>
    new Option(`${WORDS[name][value] ?? value} (${count.toLocaleString("en")})`, value)
  );
  field(name).append(...options);
  field(name).hidden = !options.length;
}

export function startList(choose) {
  onChoice = choose;
  if (setup.result) {
    addOptions("flag", setup.result.flags);
    addOptions("episode", setup.result.episodes);
    field("sort").append(...setup.result.sortable.map((name) => new Option(`By ${name}`, name)));
  }
  for (const [name, value] of new URLSearchParams(location.search)) {
    Object.assign(field(name) ?? {}, { value, checked: true });
  }
  showFilters();
  byId("filters").oninput = (event) =>
    whileBusy(() => onFilter(event)).catch((error) => say(error.message, true));
  byId("filters").onkeydown = ({ key, target }) => {
    if (key === "Enter") target.blur();
  };
}
