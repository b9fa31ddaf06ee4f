// The whole record in a strip under the paper: its rate or one lead, its episodes, and the view.

import { setup } from "./api.js";
import { MARGIN } from "./chart.js";
import { byId, polyline, svg } from "./text.js";

const LINE_PX = 44;
const LANE_PX = 5;
const TICKS_PX = 18;

const box = byId("overview");
const marker = svg("rect", { class: "view", y: 1 });
let lengthS = 1;

const widthPx = () => box.clientWidth - MARGIN.l - MARGIN.r;
const x = (timeS) => MARGIN.l + (timeS / lengthS) * widthPx();

// `line` has a name, its values, the seconds between them, and whether they want a scale.
export function drawOverview(record, { episodes, ticks }, line) {
  lengthS = record.nSamples / record.fs;
  const present = new Set(episodes.map(({ kind }) => kind));
  const kinds = setup.episodes.map(([kind]) => kind).filter((kind) => present.has(kind));
  const bottom = LINE_PX + LANE_PX * kinds.length + 3;
  const lanes = kinds.map((kind, lane) => {
    const bars = episodes.filter((each) => each.kind === kind).map(({ onset, offset }) => {
      const left = x(onset / record.fs);
      const width = Math.max(x(offset / record.fs) - left, 1.5);
      return `M${left} ${LINE_PX + 1 + LANE_PX * lane}h${width}v${LANE_PX - 1}h${-width}z`;
    });
    return svg("path", { d: bars.join(""), fill: setup.colours.episodes[kind] });
  });
  const times = ticks.flatMap(([timeS, text]) => [
    svg("path", { d: `M${x(timeS)} 2V${bottom}`, class: "rule" }),
    svg("text", { x: x(timeS), y: bottom + 12, "text-anchor": "middle" }, text.split("\n").at(-1)),
  ]);
  marker.setAttribute("height", bottom - 1);
  const parts = [...times, ...lanes, ...(line ? curve(line) : []), marker];
  box.replaceChildren(svg("svg", { width: "100%", height: bottom + TICKS_PX }, ...parts));
}

function curve({ name, values, stepS, hasScale }) {
  const known = values.filter(Number.isFinite);
  if (!known.length) return [];
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const y = (value) => LINE_PX - 3 - ((value - low) / (high - low || 1)) * (LINE_PX - 7);
  const label = (text, at) => svg("text", { x: MARGIN.l - 6, y: at, "text-anchor": "end" }, text);
  const d = polyline(values, (i) => x(Math.min((i + 0.5) * stepS, lengthS)), y);
  return [
    svg("path", { class: "trace", d, stroke: setup.colours.ink }),
    label(name, LINE_PX / 2 + 4),
    ...(hasScale ? [label(high.toFixed(0), 11), label(low.toFixed(0), LINE_PX - 2)] : []),
  ];
}

export function markView({ start, stop }) {
  const width = Math.max(x(stop) - x(start), 3);
  marker.setAttribute("x", (x(start) + x(stop) - width) / 2);
  marker.setAttribute("width", width);
}

export function startOverview(goToS) {
  box.onpointerdown = box.onpointermove = ({ buttons, clientX, pointerId, type }) => {
    if (type === "pointerdown") box.setPointerCapture(pointerId);
    if (buttons !== 1 || !box.hasPointerCapture(pointerId)) return;
    goToS(((clientX - box.getBoundingClientRect().left - MARGIN.l) / widthPx()) * lengthS);
  };
}
