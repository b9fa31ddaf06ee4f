// The ECG paper. Time in seconds runs along x; y counts pixels, from 0 at the top to minus
// the height. The tracks lie below, on a second pair of axes.

import { setup } from "./api.js";
import { clock, duration, extent, literal } from "./text.js";
import { ON_TRACKS, TRACK_PX, tracksOf } from "./tracks.js";

const { colours } = setup;
const FUSED = -1;
export const MARGIN = { l: 74, r: 22, t: 8, b: 28 };
const LEAST_ROW_PX = 38;
const LEAST_SQUARE_PX = 16;
const LEAST_SQUARE_PX_FOR_DOTS = 8;
const LONE_PEAK_PX = 2;
const STEPS_S = [
  0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800,
  3600, 7200, 21600, 86400,
];

export const plotWidth = (box) => Math.max(box.clientWidth - MARGIN.l - MARGIN.r, 100);

// `scene` has: record, leads (those shown), view, gain, signal, results (the shaded one, then one
// drawn as bars) and reference. Returns the drawing's scale.
export async function draw(chart, scene) {
  const paper = measure(chart.parentElement, scene);
  const data = [
    ...shading(scene, paper),
    ...traces(scene, paper),
    ...peaks(scene, paper),
    ...paper.tracks.flatMap((track, place) => track.draw?.(paper.track(place), paper) ?? []),
  ];
  const config = { displayModeBar: false, doubleClick: false, showTips: false };
  await Plotly.react(chart, data, layout(scene, paper), config);
  const { calibrated, fs } = scene.record;
  const height = calibrated ? `${0.5 / scene.gain} mV` : "unknown unit";
  return {
    square: `Square: ${duration(paper.squareS)} × ${height}`,
    leftPx: MARGIN.l,
    startS: scene.view.start,
    pxPerS: paper.pxPerS,
    pxPerMv: calibrated ? paper.pxPerMv : null,
    fs,
    hasRate: true,
  };
}

// Gain 1, unless the middle lead would then be lost in its row, or far outgrow it.
export function fittingGain(box, scene) {
  const { rowPx, pxPerMv } = measure(box, { ...scene, gain: 1 });
  const heights = scene.leads.map((lead) => {
    const sorted = scene.signal.leads[lead].filter(Number.isFinite).sort();
    return sorted.at(-1 - sorted.length / 500) - sorted.at(sorted.length / 500) || 0;
  });
  const rows = (heights.sort((a, b) => a - b)[heights.length >> 1] * pxPerMv) / rowPx;
  if (rows > 2) return 2 ** -Math.ceil(Math.log2(rows / 2));
  return [4, 2].find((gain) => rows && rows * gain < 0.5) ?? 1;
}

// Each is drawn in its own way: shaded, or as bars further and further down.
const layers = ({ results, reference }) =>
  reference && results.length ? [...results, reference] : results;

function measure(box, scene) {
  const { leads, view, gain } = scene;
  const tracks = tracksOf(layers(scene), scene.record.fs);
  const tracksPx = TRACK_PX * tracks.length + 6;
  const room = box.clientHeight - MARGIN.t - MARGIN.b - tracksPx;
  const rowPx = Math.max(room / (leads.length + 0.4), LEAST_ROW_PX);
  const pxPerS = plotWidth(box) / (view.stop - view.start);
  // A square is 0.5 mV high, and for a human 0.2 s wide. It stays square while the rows allow.
  const squarePx = Math.max(Math.min(setup.squareS * pxPerS, rowPx / 2), LEAST_SQUARE_PX);
  const stepOver = (px) => STEPS_S.find((step) => step * pxPerS >= px) ?? STEPS_S.at(-1);
  return {
    widthPx: plotWidth(box),
    gridPx: rowPx * (leads.length + 0.4),
    rowPx,
    tracks,
    tracksPx,
    squarePx,
    squareS: setup.squareS * pxPerS > 9 ? setup.squareS : stepOver(16),
    labelS: stepOver(64),
    pxPerS,
    pxPerMv: 2 * squarePx * gain,
    shadePx: Math.min(0.38 * rowPx, 1.6 * squarePx),
    zero: (row) => -(row + 0.75) * rowPx,
    track: (place) => -6 - TRACK_PX * (place + 0.5),
  };
}

function traces({ record, leads, signal }, paper) {
  return leads.map((lead, row) => {
    const zero = paper.zero(row);
    return {
      name: "signal",
      x0: signal.first / record.fs,
      dx: signal.step / record.fs,
      y: signal.leads[lead].map((mv) => zero + mv * paper.pxPerMv),
      mode: "lines",
      line: { color: colours.ink, width: 1.1 },
      hoverinfo: "skip",
    };
  });
}

// One trace for each kind of wave and style: thousands of separate shapes would be slow.
function shading(scene, paper) {
  const { record, leads } = scene;
  const rows = rowsByChannel(record, leads);
  const half = paper.shadePx;
  return layers(scene).flatMap((result, place) => {
    const bar = -0.8 * half - 5 * place;
    const [below, above] = place === 0 ? [-0.8 * half, half] : [bar, bar + 4];
    const onLead = ({ channel }) =>
      rows.has(channel) && [below, above].map((px) => paper.zero(rows.get(channel)) + px);
    const onTrack = ({ channel }) =>
      channel === FUSED && [-6, 6].map((px) => paper.track(place) + px);
    return Object.entries(colours.waves).flatMap(([kind, colour]) => {
      const waves = result.waves.filter((wave) => wave.wave === kind);
      const style = { name: `${result.method} ${kind}`, fillcolor: colour };
      return [
        { ...boxes(waves, onLead, record.fs, paper), ...style, opacity: place === 0 ? 0.26 : 1 },
        { ...boxes(waves, onTrack, record.fs, paper), ...style, ...ON_TRACKS },
      ];
    });
  });
}

function boxes(waves, heights, fs, paper) {
  const [x, y] = [[], []];
  for (const wave of waves) {
    const [low, high] = heights(wave) || [];
    if (low === undefined) continue;
    const [first, last] = extent(wave);
    const widening = first === last ? LONE_PEAK_PX / 2 / paper.pxPerS : 0;
    const [left, right] = [first / fs - widening, last / fs + widening];
    x.push(left, right, right, left, null);
    y.push(low, low, high, high, null);
  }
  return { x, y, mode: "none", fill: "toself", hoverinfo: "skip" };
}

// The dots on the peaks carry the hover labels.
function peaks({ record, leads, signal, results, view }, paper) {
  const rows = rowsByChannel(record, leads);
  const onTrace = ({ channel, peak }) => {
    const mv = signal.leads[leads[rows.get(channel)]];
    const at = (peak - signal.first) / signal.step;
    // A decimated trace has a low and a high point for each bucket.
    const pair = signal.step > 1 ? [0, 1].map((i) => mv[2 * Math.floor(at / 2) + i]) : [mv[at]];
    const furthest = pair.reduce((a, b) => (Math.abs(a) > Math.abs(b) ? a : b));
    return paper.zero(rows.get(channel)) + furthest * paper.pxPerMv;
  };
  const inView = ({ peak }) => peak >= view.start * record.fs && peak <= view.stop * record.fs;
  const dots = (waves, height, size) => ({
    x: waves.map((wave) => wave.peak / record.fs),
    y: waves.map(height),
    text: waves.map((wave) => describe(wave, record.fs)),
    mode: "markers",
    marker: { size, color: waves.map((wave) => colours.waves[wave.wave]) },
    hoverinfo: "text",
  });
  return results.flatMap((result, place) => {
    const waves = result.waves.filter((wave) => wave.peak !== null && inView(wave));
    const hasLeadDots = place === 0 && paper.pxPerS * setup.squareS > LEAST_SQUARE_PX_FOR_DOTS;
    return [
      dots(waves.filter(({ channel }) => hasLeadDots && rows.has(channel)), onTrace, 4.5),
      {
        ...dots(waves.filter(({ channel }) => channel === FUSED), () => paper.track(place), 1),
        ...ON_TRACKS,
      },
    ];
  });
}

function describe({ wave, onset, peak, offset, morphology, amplitude_mv }, fs) {
  const facts = [`<b>${wave}</b>${morphology ? ` (${morphology})` : ""}`];
  if (onset !== null && offset !== null) {
    facts.push(`${Math.round(((offset - onset) * 1000) / fs)} ms`);
  }
  if (amplitude_mv !== null) facts.push(`${amplitude_mv.toFixed(2)} mV`);
  const samples = [onset, peak, offset].map((at) => at ?? "–");
  return `${facts.join(" · ")}<br>samples ${samples.join(", ")}`;
}

function rowsByChannel(record, leads) {
  return new Map(leads.map((lead, row) => [record.channels[lead], row]));
}

function layout(scene, paper) {
  const { record, view } = scene;
  const isEcgPaper = paper.squareS === setup.squareS;
  const bare = { zeroline: false, showticklabels: false, showgrid: false };
  const grid = (dtick) => ({
    ...bare,
    dtick,
    tick0: 0,
    showgrid: true,
    gridcolor: isEcgPaper ? `${colours.boldGrid}90` : colours.fineGrid,
    minor: {
      dtick: dtick / 5,
      showgrid: isEcgPaper && paper.pxPerS * setup.squareS > 20,
      gridcolor: colours.fineGrid,
    },
  });
  const range = [view.start, view.stop];
  const heightPx = paper.gridPx + paper.tracksPx;
  const split = paper.tracksPx / heightPx;
  const canPan = view.start > 0 || view.stop < record.nSamples / record.fs;
  return {
    width: paper.widthPx + MARGIN.l + MARGIN.r,
    height: Math.floor(heightPx + MARGIN.t + MARGIN.b),
    margin: { ...MARGIN, autoexpand: false },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: colours.muted },
    showlegend: false,
    dragmode: canPan && "pan",
    hoverlabel: { bgcolor: "white", bordercolor: colours.muted, font: { color: colours.ink } },
    xaxis: { ...grid(paper.squareS), range },
    yaxis: {
      ...grid(paper.squarePx),
      range: [-paper.gridPx, 0],
      domain: [split, 1],
      fixedrange: true,
    },
    xaxis2: { ...bare, ...timeTicks(view, paper), range, matches: "x", anchor: "y2" },
    yaxis2: {
      ...bare,
      range: [-paper.tracksPx, 0],
      domain: [0, split],
      fixedrange: true,
      anchor: "x2",
    },
    annotations: rowLabels(scene, paper),
  };
}

function rowLabels({ record, leads, results }, paper) {
  const atLeft = {
    x: 0,
    xref: "paper",
    xanchor: "right",
    align: "right",
    xshift: -3,
    showarrow: false,
  };
  const names = leads.map((lead, row) => {
    const name = record.leads[lead];
    const problem = results[0]?.problems[record.channels[lead]];
    const bold = `<b>${literal(name.length > 8 ? `${name.slice(0, 7)}…` : name)}</b>`;
    const text = problem ? `${bold}<br>${problem}` : bold;
    return { ...atLeft, text, y: paper.zero(row), font: { size: 12, color: colours.ink } };
  });
  const tracks = paper.tracks.map(({ name }, place) => {
    return { ...atLeft, text: name, y: paper.track(place), yref: "y2" };
  });
  return [...names, ...tracks];
}

// They reach beyond the view, as the data do, to be there while it is dragged.
function timeTicks({ start, stop }, { labelS }) {
  const tickvals = [];
  const beyond = stop - start;
  const first = Math.max(Math.ceil((start - beyond) / labelS), 0);
  for (let i = first; i * labelS <= stop + beyond; i++) tickvals.push(i * labelS);
  return { showticklabels: true, tickangle: 0, tickvals, ticktext: tickvals.map(clock) };
}
