// The page's state, and what changes it.

import { address, coalesced, get, getSignal } from "./api.js";
import { draw, plotWidth } from "./chart.js";
import { showKey, showLeads, showMeasures, showParameters } from "./panels.js";
import { byId, clock, element } from "./text.js";

const USUAL_VIEW_S = 10;
const NARROWEST_VIEW_S = 0.4;

const setup = await get("setup");
const TOO_WIDE = `Waves show in a view of up to ${setup.wavesUpToS} s. Double-click to go there.`;

const chart = byId("chart");
const controls = new Map(); // by method, so that each keeps its settings
const hiddenLeads = new Set();
let place = Math.max(parseInt(location.hash.slice(1)) - 1 || 0, 0);
let record = null;
let view = { start: 0, stop: USUAL_VIEW_S };
let fetched = null; // the signal and results that are on the paper

const lengthS = () => record.nSamples / record.fs;
const widthS = () => view.stop - view.start;

function say(text, isError = false) {
  Object.assign(byId("message"), { textContent: text, className: isError ? "error" : "" });
}

async function controlsOf(method) {
  if (!controls.has(method)) controls.set(method, await get("controls", { method }));
  return controls.get(method);
}

async function choice(method) {
  const values = (await controlsOf(method)).map(({ name, value }) => [name, value]);
  return { method, params: JSON.stringify(Object.fromEntries(values)) };
}

async function openRecord() {
  record = await get(`records/${place}`);
  fetched = null;
  history.replaceState(null, "", `#${record.place + 1}`);
  document.title = `${record.name} · gpu-delin`;
  byId("name").textContent = byId("name").title = record.name;
  const count = record.count.toLocaleString("en") + (record.counted ? "" : " so far");
  const facts = [`Record ${record.place + 1} of ${count}`];
  if (!record.error) facts.push(`${record.fs} Hz`, clock(lengthS().toFixed(1)));
  byId("facts").textContent = facts.join(" · ");
  byId("previous").disabled = record.place === 0;
  byId("next").disabled = record.counted && record.place === record.count - 1;
  showLeads(record.leads ?? [], hiddenLeads, redraw);
  if (!record.error) setView(0, lengthS() <= 1.2 * USUAL_VIEW_S ? lengthS() : USUAL_VIEW_S);
}

// Fetches the view and half as much on either side, so that dragging shows no bare paper.
async function fetchView() {
  const start = Math.min(Math.floor(view.start * record.fs), record.nSamples - 1);
  const stop = Math.min(Math.ceil(view.stop * record.fs), record.nSamples);
  const around = Math.floor((stop - start) / 2);
  const wider = {
    start: Math.max(start - around, 0),
    stop: Math.min(stop + around, record.nSamples),
  };
  const pxPerSample = plotWidth(byId("paper")) / (stop - start);
  const pixels = Math.ceil(pxPerSample * (wider.stop - wider.start));
  const isNear = widthS() <= setup.wavesUpToS;
  const methods = isNear ? [byId("method").value, byId("rival").value].filter(Boolean) : [];
  const [signal, outcomes] = await Promise.all([
    getSignal(record.place, { ...wider, pixels }),
    Promise.allSettled(methods.map((method) => delineate(method, { start, stop, around }))),
  ]);
  const failure = outcomes.find(({ reason }) => reason)?.reason;
  fetched = { signal, results: failure ? [] : outcomes.map(({ value }) => value) };
  if (failure) say(failure.message, true);
  else say(isNear ? "" : TOO_WIDE);
}

async function delineate(method, stretch) {
  const query = { ...stretch, ...(await choice(method)) };
  return { method, ...(await get(`records/${record.place}/waves`, query)) };
}

const redraw = coalesced(async () => {
  if (!fetched) return;
  const leads = [...record.leads.keys()].filter((lead) => !hiddenLeads.has(record.leads[lead]));
  const gain = Number(byId("gain").value);
  const scene = { record, leads, view, gain, colours: setup.colours, ...fetched };
  showMeasures(setup.measures, fetched.results);
  const isNew = !chart.data;
  byId("scale").textContent = await draw(chart, scene);
  if (isNew) chart.on("plotly_relayout", onDrag);
});

const refresh = coalesced(async () => {
  document.body.ariaBusy = true;
  const slow = setTimeout(say, 400, "Reading…");
  try {
    if (record?.place !== place) await openRecord();
    if (record.error) throw new Error(record.error);
    await fetchView();
    clearTimeout(slow);
    await redraw();
  } catch (error) {
    clearTimeout(slow);
    fetched = null;
    Plotly.purge(chart);
    showMeasures(setup.measures, []);
    say(error.message, true);
  }
  document.body.ariaBusy = false;
});

function setView(start, width) {
  width = Math.min(Math.max(width, NARROWEST_VIEW_S), lengthS());
  start = Math.min(Math.max(start, 0), lengthS() - width);
  view = { start, stop: start + width };
  Object.assign(byId("position"), {
    max: lengthS() - width,
    value: start,
    disabled: width === lengthS(),
  });
  byId("span").value = [view.start, view.stop].map((time) => clock(time.toFixed(1))).join(" – ");
}

function moveTo(start, width = widthS()) {
  if (!record || record.error) return;
  setView(start, width);
  refresh();
}

// `anchor` is the share of the view's width that stays where it is.
function zoom(factor, anchor = 0.5) {
  const width = Math.max(widthS() * factor, NARROWEST_VIEW_S);
  moveTo(view.start + anchor * (widthS() - width), width);
}

function goTo(wanted) {
  if (wanted < 0 || (record?.counted && wanted >= record.count)) return;
  place = wanted;
  refresh();
}

async function showMethod() {
  try {
    showParameters(await controlsOf(byId("method").value), refresh);
  } catch {
    showParameters([], refresh); // `refresh` meets the same error, and shows it
  }
  refresh();
}

async function resetParameters() {
  for (const control of await controlsOf(byId("method").value)) control.value = control.default;
  showMethod();
}

async function saveParameters() {
  const href = address("params.toml", await choice(byId("method").value));
  const answer = await fetch(href);
  if (answer.ok) element("a", { href, download: "" }).click();
  else say(`Not saved: ${(await answer.json()).error}`, true);
}

const search = coalesced(async () => {
  const found = await get("records", { text: byId("search").value });
  const buttons = found.map(([at, name]) =>
    element("button", {
      textContent: name,
      onmousedown: (event) => event.preventDefault(), // Safari would close the list first
      onclick: () => {
        document.activeElement.blur();
        goTo(at);
      },
    })
  );
  byId("matches").replaceChildren(...(buttons.length ? buttons : [element("p", {}, "No match")]));
});

// Returns how far across the paper the pointer is, from 0 to 1, or null if it is not on it.
function across({ clientX }) {
  const paper = chart.querySelector(".nsewdrag")?.getBoundingClientRect();
  return paper && clientX >= paper.left ? Math.min((clientX - paper.left) / paper.width, 1) : null;
}

function onDrag({ "xaxis.range[0]": start }) {
  if (start !== undefined) moveTo(start);
}

function onWheel(event) {
  if (across(event) === null) return; // over the leads' names, the wheel scrolls
  event.preventDefault();
  if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) {
    moveTo(view.start + (widthS() * event.deltaX) / plotWidth(byId("paper")));
  } else {
    zoom(2 ** (event.deltaY / 300), across(event));
  }
}

// Plotly covers the page while a button is down, so no dblclick event arrives.
function onMouseDown(event) {
  if (event.detail !== 2 || across(event) === null || widthS() <= USUAL_VIEW_S) return;
  event.stopPropagation();
  moveTo(view.start + across(event) * widthS() - USUAL_VIEW_S / 2, USUAL_VIEW_S);
}

const clicks = {
  previous: () => goTo(place - 1),
  next: () => goTo(place + 1),
  "zoom-in": () => zoom(0.5),
  "zoom-out": () => zoom(2),
  "ten-seconds": () => zoom(USUAL_VIEW_S / widthS()),
  whole: () => moveTo(0, Infinity),
  reset: resetParameters,
  save: saveParameters,
};
const keys = {
  p: clicks.previous,
  n: clicks.next,
  "+": clicks["zoom-in"],
  "=": clicks["zoom-in"],
  "-": clicks["zoom-out"],
  0: clicks["ten-seconds"],
  ArrowLeft: () => moveTo(view.start - widthS() / 2),
  ArrowRight: () => moveTo(view.start + widthS() / 2),
};

for (const [id, action] of Object.entries(clicks)) byId(id).onclick = action;
for (const id of ["method", "rival"]) {
  byId(id).append(...setup.methods.map((name) => new Option(name)));
}
byId("method").value = setup.method;
byId("method").onchange = showMethod;
byId("rival").onchange = refresh;
byId("gain").onchange = redraw;
byId("position").oninput = ({ target }) => moveTo(target.valueAsNumber);
byId("search").oninput = byId("search").onfocus = search;
byId("search").onkeydown = ({ key }) => key === "Enter" && byId("matches").firstChild?.click();
chart.addEventListener("wheel", onWheel, { passive: false });
chart.addEventListener("mousedown", onMouseDown, { capture: true });
window.onresize = refresh;
window.onkeydown = ({ key, ctrlKey, metaKey, altKey, target }) => {
  const isTaken = ctrlKey || metaKey || altKey || target.matches("input, select");
  if (!isTaken) keys[key]?.();
};
showKey(setup.colours.waves);
showMethod();
