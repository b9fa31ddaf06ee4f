// The record on the screen: fetching what is known of it, and having each part drawn.

import { coalesced, decodeFloats, get, getTraces, setup, whileBusy } from "./api.js";
import { Calipers } from "./calipers.js";
import { draw, fittingGain, plotWidth } from "./chart.js";
import { filters } from "./list.js";
import { drawMedian } from "./median.js";
import { drawOverview, markView } from "./overview.js";
import { showEpisodes, showFlags, showLeads, showMeasures } from "./panels.js";
import { isOnePage, moveTo, onDrag, startAt, view, widthS } from "./paper.js";
import { choices } from "./parameters.js";
import { leaveDecision, showDecision } from "./review.js";
import { byId, clock, element, hint, say } from "./text.js";

const TOO_WIDE = `Waves show in a view of up to ${setup.wavesUpToS} s. Double-click to go there.`;
const LEAD_IN = 0.2; // of the view, before an episode
const NOTHING = { row: null, flags: null, episodes: [] };
const ABOUT_RECORD = ["flags", "flag-names", "episodes", "median", "enlarged", "overview"];

const chart = byId("chart");
const hiddenLeads = new Set();
export const calipers = [new Calipers(byId("paper")), new Calipers(byId("enlarged"))];
export const state = { wanted: 0, record: null, isDrawn: false };
let summary = NOTHING;
let summarised = null; // the method and parameters that `summary` is of
let fetched = null; // the signal and results that are on the paper
let median = null;
let gain = null; // the one that fits this record
let episode = null; // the last that was stepped to

const lengthS = () => state.record.nSamples / state.record.fs;
const onsetS = ({ onset }) => onset / state.record.fs;
const about = (what) => `records/${state.record.place}/${what}`;
const shownLeads = ({ order, leads }) => order.filter((lead) => !hiddenLeads.has(leads[lead]));

async function openRecord() {
  Object.assign(state, { record: null, isDrawn: false });
  [summary, summarised, fetched, median, gain, episode] = [NOTHING, null, null, null, null, null];
  leaveDecision();
  startAt(null);
  const record = (state.record = await get(`records/${state.wanted}`));
  calipers.forEach((each) => each.clear());
  document.title = `${record.name} · ${setup.result?.name ?? "gpu-delin"}`;
  byId("name").textContent = byId("name").title = record.name;
  const facts = record.error ? [] : [`${record.fs} Hz`, clock(lengthS().toFixed(1))];
  if (setup.result) facts.push(`method ${setup.method}`);
  if (setup.species !== "human") facts.push(setup.species);
  byId("facts").textContent = facts.map((fact) => ` · ${fact}`).join("");
  for (const id of ["flag-names", "episodes", "median", "enlarged"]) byId(id).replaceChildren();
  byId("overview").hidden = Boolean(record.error) || isOnePage(lengthS());
  showLeads(record.order?.map((lead) => record.leads[lead]) ?? [], hiddenLeads, redraw);
  showDecision(record);
  startAt(record.error ? null : record);
}

async function fetchSummary(choice) {
  const isNew = summarised === null;
  summary = await get(about("summary"), choice);
  summarised = JSON.stringify(choice);
  showFlags(summary);
  episode = isNew && filters().episode ? episodesOf(filters().episode)[0] : null;
  if (episode) startAt(state.record, onsetS(episode) - LEAD_IN * widthS());
  showEpisodes(summary.episodes, state.record.fs, cycleThrough, episode);
  if (!byId("overview").hidden) summary.line = await overviewLine();
  showOverview();
}

async function overviewLine() {
  const { record } = state;
  if (summary.rate) {
    const { bpm, stepS } = summary.rate;
    return { name: "bpm", values: decodeFloats(bpm), stepS, hasScale: true };
  }
  if (!summary.row) return null; // it would take reading all of a long record
  const query = { start: 0, stop: record.nSamples, pixels: plotWidth(byId("paper")) };
  const { leads, step } = await getTraces(about("signal"), query);
  const lead = Math.max(record.leads.indexOf("II"), 0);
  return { name: record.leads[lead].slice(0, 8), values: leads[lead], stepS: step / record.fs };
}

function showOverview() {
  if (byId("overview").hidden) return;
  drawOverview(state.record, summary, summary.line);
  markView(view);
}

// Fetches the view and half as much on either side, so that dragging shows no bare paper.
async function fetchView(chosen) {
  const { fs, nSamples } = state.record;
  const start = Math.min(Math.floor(view.start * fs), nSamples - 1);
  const stop = Math.min(Math.ceil(view.stop * fs), nSamples);
  const around = Math.floor((stop - start) / 2);
  const wider = { start: Math.max(start - around, 0), stop: Math.min(stop + around, nSamples) };
  const pxPerSample = plotWidth(byId("paper")) / (stop - start);
  const pixels = Math.ceil(pxPerSample * (wider.stop - wider.start));
  const isNear = widthS() <= setup.wavesUpToS;
  const ask = async (what, choice) => ({
    method: choice.method ?? setup.method,
    ...(await get(about(what), { start, stop, around, ...choice })),
  });
  const asked = isNear ? chosen.map((choice) => ask("waves", choice)) : [];
  const [signal, [reference, ...results]] = await Promise.all([
    getTraces(about("signal"), { ...wider, pixels }),
    Promise.allSettled([isNear && ask("reference", {}), ...asked]),
  ]);
  const failure = results.find(({ reason }) => reason)?.reason;
  fetched = {
    signal,
    results: failure ? [] : results.map(({ value }) => value),
    reference: reference.value?.exists ? { ...reference.value, method: "reference" } : null,
    isWhole: stop - start === nSamples,
  };
  byId("with-reference").hidden = !fetched.reference;
  const trouble = failure ?? reference.reason;
  const error = trouble?.message ?? state.record.warning;
  say(error ?? (isNear ? "" : TOO_WIDE), Boolean(error));
}

export const redraw = coalesced(async () => {
  if (!fetched) return;
  const { record } = state;
  const reference = byId("with-reference").firstChild.checked ? fetched.reference : null;
  const scene = { record, leads: shownLeads(record), view: { ...view }, ...fetched, reference };
  gain ??= fittingGain(chart.parentElement, scene);
  showMeasures(summary.row, fetched.results, fetched.isWhole);
  const isNew = !chart.data;
  const scale = await draw(chart, { ...scene, gain: Number(byId("gain").value) || gain });
  byId("scale").textContent = scale.square;
  calipers[0].show(scale);
  if (isNew) chart.on("plotly_relayout", onDrag);
  showMedian();
});

async function fetchMedian(choice, more = {}) {
  const { record } = state;
  const tell = (...what) => byId("median").replaceChildren(element("p", {}, ...what));
  const found = await getTraces(about("medians"), { ...choice, ...more }).catch((error) => error);
  if (record !== state.record) return;
  median = found?.leads ? found : null;
  if (median) return showMedian();
  const wait = () => (tell("Reading the whole record…"), fetchMedian(choice, { wait: 1 }));
  tell(found?.message ?? element("button", { onclick: wait }, "Compute it from the whole record"));
  showMedian();
}

function showMedian() {
  const [small, large] = [byId("median"), byId("enlarged")];
  if (!median) return large.replaceChildren(element("p", {}, "No median beat. M goes back."));
  const drawIn = (box) => drawMedian(box, median, state.record, shownLeads(state.record));
  drawIn(small);
  if (!large.hidden) calipers[1].show(drawIn(large));
}

export function enlarge(isLarge = byId("enlarged").hidden) {
  byId("enlarged").hidden = !isLarge;
  showMedian();
}

const load = coalesced(async () => {
  const slow = setTimeout(say, 600, "Reading…");
  try {
    if (state.record?.place !== state.wanted) await openRecord();
    if (state.record.error) throw new Error(state.record.error);
    const chosen = await choices();
    const isStale = summarised !== JSON.stringify(chosen[0]);
    if (isStale) await fetchSummary(chosen[0]);
    await fetchView(chosen);
    clearTimeout(slow);
    await redraw();
    state.isDrawn = true;
    if (isStale && state.record.place === state.wanted) await fetchMedian(chosen[0]);
  } catch (error) {
    clearTimeout(slow);
    [summary, summarised, fetched, median] = [NOTHING, null, null, null];
    state.isDrawn = false;
    Plotly.purge(chart);
    for (const id of ABOUT_RECORD) byId(id).replaceChildren();
    calipers.forEach((each) => each.clear());
    showMeasures(null, [], true);
    say(error.message, true);
  }
});

export const refresh = () => whileBusy(load);

export function resize() {
  if (fetched) showOverview();
  refresh();
}

function episodesOf(kind) {
  return summary.episodes.filter((each) => kind === "any" || each.kind === kind);
}

// Goes on from the last one while that is in view, and else from where the view is.
function indexOfNext(all, by) {
  const isBefore = (each) => onsetS(each) < view.start;
  const isAtLast = all.includes(episode) && !isBefore(episode) && onsetS(episode) <= view.stop;
  return isAtLast ? all.indexOf(episode) + by : all.filter(isBefore).length - (by < 0);
}

export function stepToEpisode(by) {
  const all = episodesOf(filters().episode ?? "any");
  const next = all[indexOfNext(all, by)];
  if (next) goToEpisode(next);
  else hint(`No ${by < 0 ? "earlier" : "later"} episode in this record.`);
}

function cycleThrough(kind) {
  const all = episodesOf(kind);
  goToEpisode(all[indexOfNext(all, 1) % all.length]);
}

function goToEpisode(next) {
  episode = next;
  const width = widthS() > setup.wavesUpToS ? setup.usualViewS : widthS();
  moveTo(onsetS(episode) - LEAD_IN * width, width);
  showEpisodes(summary.episodes, state.record.fs, cycleThrough, episode);
}
