// The leads' median beats on top of one another, between the global boundaries.

import { setup } from "./api.js";
import { duration, extent, polyline, svg } from "./text.js";

const PADDING_PX = 6;
const LEAST_RANGE_MV = 0.3;
const MIN_SQUARE_PX = 8;

// Fills `box`, and returns the drawing's scale.
export function drawMedian(box, { leads: traces, waves }, record, leads) {
  const { colours, squareS } = setup;
  const [width, height] = [box.clientWidth, box.clientHeight];
  const known = leads.flatMap((lead) => [...traces[lead]]).filter(Number.isFinite);
  const high = known.reduce((a, b) => Math.max(a, b), 0);
  const low = known.reduce((a, b) => Math.min(a, b), 0);
  const pxPerMv = (height - 2 * PADDING_PX) / Math.max(high - low, LEAST_RANGE_MV);
  const pxPerS = (width * record.fs) / (traces[0].length - 1);
  const x = (sample) => (sample / record.fs) * pxPerS;
  const y = (mv) => height / 2 - (mv - (high + low) / 2) * pxPerMv;

  const grid = (part, stroke) => {
    const [across, up] = [(squareS * pxPerS) / part, (0.5 * pxPerMv) / part];
    if (Math.min(across, up) < MIN_SQUARE_PX) return [];
    let d = "";
    for (let at = 0; at < width; at += across) d += `M${at} 0V${height}`;
    for (let at = y(0) % up; at < height; at += up) d += `M0 ${at}H${width}`;
    return [svg("path", { d, stroke })];
  };
  const shade = (wave) => {
    const [left, right] = extent(wave).map(x);
    const fill = colours.waves[wave.wave];
    return svg("rect", { x: left, width: Math.max(right - left, 2), height, fill, opacity: 0.22 });
  };
  const trace = (lead) =>
    svg(
      "path",
      { class: "trace", d: polyline(traces[lead], x, y), stroke: colours.ink },
      svg("title", {}, record.leads[lead]),
    );
  box.replaceChildren(
    svg(
      "svg",
      { width, height },
      ...grid(5, colours.fineGrid),
      ...grid(1, colours.boldGrid),
      ...waves.map(shade),
      ...leads.map(trace),
      svg("text", { x: 4, y: height - 4 }, `${duration(squareS)} × 0.5 mV`),
    ),
  );
  return { leftPx: 0, startS: 0, pxPerS, pxPerMv, fs: record.fs };
}
