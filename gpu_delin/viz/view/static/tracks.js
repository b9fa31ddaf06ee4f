// The rows under the paper: each layer's fused waves, then beat labels, then episodes.

import { setup } from "./api.js";
import { duration } from "./text.js";

export const ON_TRACKS = { xaxis: "x2", yaxis: "y2" };
export const TRACK_PX = 17;

const { colours, labelOf } = setup;
const LEAST_SQUARE_PX_FOR_N = 4;

// A track has a name and, but for waves, a function that returns its traces at a height.
export function tracksOf(layers, fs) {
  const isCompared = layers.filter(({ method }) => method !== "reference").length > 1;
  const nameOf = ({ method }, usual) => (isCompared || method === "reference" ? method : usual);
  const hasFused = ({ method, waves }) =>
    method !== "reference" || waves.some(({ channel }) => channel < 0);
  const labelled = layers.filter(({ beats }) => beats.some(({ label }) => label));
  const found = layers[0]?.episodes ?? [];
  return [
    ...layers.filter(hasFused).map((layer) => ({ name: nameOf(layer, "fused") })),
    ...labelled.map((layer) => ({
      name: nameOf(layer, "labels"),
      draw: (y, paper) => labels(layer, fs, y, paper),
    })),
    ...setup.episodes
      .filter(([kind]) => found.some((each) => each.kind === kind))
      .map(([kind, name]) => ({
        name,
        draw: (y) => episodes(found.filter((each) => each.kind === kind), fs, y),
      })),
  ];
}

// All but N stand out. An N that is not dominant, and so not measured, is faint.
function labels({ method, beats }, fs, y, paper) {
  const hasRoom = paper.pxPerS * setup.squareS > LEAST_SQUARE_PX_FOR_N;
  const isN = ({ label }) => labelOf[label] === "N";
  const shown = beats.filter((beat) => hasRoom || !isN(beat));
  const inkOf = (beat) => (!isN(beat) ? "white" : beat.dominant ? colours.ink : colours.faint);
  const boxOf = ({ label }) => colours.labels[labelOf[label]] ?? "white";
  return {
    name: `${method} labels`,
    x: shown.map(({ sample }) => sample / fs),
    y: shown.map(() => y),
    text: shown.map(({ label }) => label),
    mode: "markers+text",
    marker: { symbol: "square", size: 14, color: shown.map(boxOf) },
    textfont: { size: 11, color: shown.map(inkOf) },
    hoverinfo: "skip",
    ...ON_TRACKS,
  };
}

function episodes(own, fs, y) {
  return own.map(({ kind, onset, offset }) => ({
    name: kind,
    x: [onset, offset, offset, onset].map((sample) => sample / fs),
    y: [y - 4, y - 4, y + 4, y + 4],
    text: `${kind}, ${duration((offset + 1 - onset) / fs)}`,
    mode: "lines",
    line: { color: "white", width: 1 }, // pauses touch
    fill: "toself",
    fillcolor: colours.episodes[kind],
    hoveron: "fills",
    hoverinfo: "text",
    ...ON_TRACKS,
  }));
}
