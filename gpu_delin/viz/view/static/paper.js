// The stretch of the record that is in view, and the ways to move it.

import { setup } from "./api.js";
import { plotWidth } from "./chart.js";
import { markView, startOverview } from "./overview.js";
import { byId, clock, duration, timeOfDay } from "./text.js";

const { usualViewS } = setup;
const NARROWEST_VIEW_S = usualViewS / 25;

export const view = { start: 0, stop: usualViewS };
export const widthS = () => view.stop - view.start;
export const isOnePage = (length) => length <= 1.2 * usualViewS;

const chart = byId("chart");
let record = null;
let onMove;

const lengthS = () => record.nSamples / record.fs;

// `shown` is null if the record cannot be read.
export function startAt(shown, startS = 0) {
  record = shown;
  if (record) setView(startS, isOnePage(lengthS()) ? lengthS() : usualViewS);
  else byId("span").value = "";
}

function setView(start, width) {
  width = Math.min(Math.max(width, NARROWEST_VIEW_S), lengthS());
  start = Math.min(Math.max(start, 0), lengthS() - width);
  Object.assign(view, { start, stop: start + width });
  const digits = width < 2 ? 2 : 1;
  const times = [view.start, view.stop].map((time) => clock(time.toFixed(digits))).join(" – ");
  const hasClock = record.startS !== null && !isOnePage(lengthS());
  const onClock = hasClock ? ` · clock time ${timeOfDay(record.startS + start)}` : "";
  byId("span").value = times + onClock;
  markView(view);
}

export function moveTo(start, width = widthS()) {
  if (!record) return;
  setView(start, width);
  onMove();
}

// `anchor` is the share of the view's width that stays where it is.
export function zoom(factor, anchor = 0.5) {
  const width = Math.max(widthS() * factor, NARROWEST_VIEW_S);
  moveTo(view.start + anchor * (widthS() - width), width);
}

// Returns how far across the paper the pointer is, from 0 to 1, or null if it is not on it.
function across({ clientX }) {
  const paper = chart.querySelector(".nsewdrag")?.getBoundingClientRect();
  return paper && clientX >= paper.left ? Math.min((clientX - paper.left) / paper.width, 1) : null;
}

export function onDrag({ "xaxis.range[0]": start }) {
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
  if (event.detail !== 2 || across(event) === null || widthS() <= usualViewS) return;
  event.stopPropagation();
  moveTo(view.start + across(event) * widthS() - usualViewS / 2, usualViewS);
}

export function startPaper(afterMoving) {
  onMove = afterMoving;
  byId("usual").textContent = duration(usualViewS);
  chart.addEventListener("wheel", onWheel, { passive: false });
  chart.addEventListener("mousedown", onMouseDown, { capture: true });
  startOverview((timeS) => moveTo(timeS - widthS() / 2));
}
