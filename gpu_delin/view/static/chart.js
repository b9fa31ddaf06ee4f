// The ECG paper. Time in seconds runs along x; y counts pixels, upward from minus the height.

import { clock, duration, literal } from "./text.js";

const FUSED = -1;
const MARGIN = { l: 66, r: 14, t: 8, b: 28 };
const TRACK_PX = 18;
const LEAST_ROW_PX = 44;
const LEAST_SQUARE_PX = 16;
const STEPS_S = [0.02, 0.04, 0.1, 0.2, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400];

export const plotWidth = (box) => Math.max(box.clientWidth - MARGIN.l - MARGIN.r, 100);

// `scene` has: record, leads (those shown), view, gain, signal, results (shaded, then bars), colours.
// Returns what one large square stands for.
export async function draw(chart, scene) {
  const paper = measure(chart.parentElement, scene);
  const data = [...shading(scene, paper), ...traces(scene, paper), ...peaks(scene, paper)];
  const config = { displayModeBar: false, doubleClick: false, showTips: false };
  await Plotly.react(chart, data, layout(scene, paper), config);
  const height = scene.record.calibrated ? `${0.5 / scene.gain} mV` : "unknown unit";
  return `Square: ${duration(paper.squareS)} × ${height}`;
}

function measure(box, { leads, view, results, gain }) {
  const tracksPx = TRACK_PX * results.length + 6;
  const room = box.clientHeight - MARGIN.t - MARGIN.b - tracksPx;
  const rowPx = Math.max(room / (leads.length + 0.4), LEAST_ROW_PX);
  const pxPerS = plotWidth(box) / (view.stop - view.start);
  // At 25 mm/s and 10 mm/mV a square is 0.2 s by 0.5 mV. It stays square while the rows allow.
  const squarePx = Math.max(Math.min(0.2 * pxPerS, rowPx / 2), LEAST_SQUARE_PX);
  const stepOver = (px) => STEPS_S.find((step) => step * pxPerS >= px) ?? STEPS_S.at(-1);
  const gridPx = rowPx * (leads.length + 0.4);
  return {
    gridPx,
    heightPx: gridPx + tracksPx,
    squarePx,
    squareS: Math.max(stepOver(11), 0.2),
    labelS: stepOver(64),
    pxPerS,
    pxPerMv: 2 * squarePx * gain,
    shadePx: Math.min(0.38 * rowPx, 1.6 * squarePx),
    zero: (row) => -(row + 0.75) * rowPx,
    track: (place) => -gridPx - 6 - TRACK_PX * (place + 0.5),
  };
}

function traces({ record, leads, signal, colours }, paper) {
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
function shading({ record, leads, results, colours }, paper) {
  const rows = rowsByChannel(record, leads);
  const half = paper.shadePx;
  return results.flatMap((result, place) => {
    const [below, above] = place === 0 ? [-0.8 * half, half] : [-0.8 * half - 5, -0.8 * half - 1];
    const onLead = ({ channel }) =>
      rows.has(channel) && [below, above].map((px) => paper.zero(rows.get(channel)) + px);
    const onTrack = ({ channel }) =>
      channel === FUSED && [-6, 6].map((px) => paper.track(place) + px);
    return Object.entries(colours.waves).flatMap(([kind, colour]) => {
      const waves = result.waves.filter((wave) => wave.wave === kind);
      const style = { name: `${result.method} ${kind}`, fillcolor: colour };
      return [
        { ...boxes(waves, onLead, record.fs, paper), ...style, opacity: place === 0 ? 0.26 : 1 },
        { ...boxes(waves, onTrack, record.fs, paper), ...style },
      ];
    });
  });
}

function boxes(waves, heights, fs, paper) {
  const [x, y] = [[], []];
  for (const wave of waves) {
    const [low, high] = heights(wave) || [];
    if (low === undefined) continue;
    const left = (wave.onset ?? wave.peak ?? wave.offset) / fs;
    const right = Math.max((wave.offset ?? wave.peak ?? wave.onset) / fs, left + 1 / paper.pxPerS);
    x.push(left, right, right, left, null);
    y.push(low, low, high, high, null);
  }
  return { x, y, mode: "none", fill: "toself", hoverinfo: "skip" };
}

// Dots on the peaks, and unseen ones on the fused tracks, carry the hover labels.
function peaks({ record, leads, signal, results, colours, view }, paper) {
  const rows = rowsByChannel(record, leads);
  const height = (wave, place) => {
    if (wave.channel === FUSED) return paper.track(place);
    const row = rows.get(wave.channel);
    const at = (wave.peak - signal.first) / signal.step;
    const mv = signal.leads[leads[row]];
    // A decimated trace has a low and a high point for each bucket.
    const pair = signal.step > 1 ? [0, 1].map((i) => mv[2 * Math.floor(at / 2) + i]) : [mv[at]];
    const furthest = pair.reduce((a, b) => (Math.abs(a) > Math.abs(b) ? a : b));
    return paper.zero(row) + furthest * paper.pxPerMv;
  };
  const inView = ({ peak }) => peak >= view.start * record.fs && peak <= view.stop * record.fs;
  const withLeads = paper.pxPerS > 40;
  return results.map((result, place) => {
    const dotted = ({ channel }) => channel === FUSED || (!place && withLeads && rows.has(channel));
    const waves = result.waves.filter((wave) => wave.peak !== null && inView(wave) && dotted(wave));
    return {
      x: waves.map((wave) => wave.peak / record.fs),
      y: waves.map((wave) => height(wave, place)),
      text: waves.map((wave) => describe(wave, record.fs)),
      mode: "markers",
      marker: { size: 4.5, color: waves.map((wave) => colours.waves[wave.wave]) },
      hoverinfo: "text",
    };
  });
}

function describe({ wave, onset, peak, offset, morphology, amplitude_mv }, fs) {
  const facts = [`<b>${wave}</b>${morphology ? ` (${morphology})` : ""}`];
  if (onset !== null && offset !== null) facts.push(`${Math.round(((offset - onset) * 1000) / fs)} ms`);
  if (amplitude_mv !== null) facts.push(`${amplitude_mv.toFixed(2)} mV`);
  return `${facts.join(" · ")}<br>samples ${[onset, peak, offset].map((at) => at ?? "–").join(", ")}`;
}

function rowsByChannel(record, leads) {
  return new Map(leads.map((lead, row) => [record.channels[lead], row]));
}

function layout(scene, paper) {
  const { record, view, colours } = scene;
  const hasFineGrid = paper.squareS === 0.2 && paper.pxPerS > 75;
  const grid = (dtick) => ({
    dtick,
    tick0: 0,
    gridcolor: colours.boldGrid,
    minor: { dtick: dtick / 5, showgrid: hasFineGrid, gridcolor: colours.fineGrid },
    zeroline: false,
    showticklabels: false,
  });
  const lengthS = record.nSamples / record.fs;
  const band = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: -paper.heightPx, y1: -paper.gridPx };
  return {
    width: paper.pxPerS * (view.stop - view.start) + MARGIN.l + MARGIN.r,
    height: Math.floor(paper.heightPx + MARGIN.t + MARGIN.b),
    margin: { ...MARGIN, autoexpand: false },
    font: { family: getComputedStyle(document.body).fontFamily, color: colours.ink },
    showlegend: false,
    dragmode: view.stop - view.start < lengthS ? "pan" : false,
    hoverlabel: { bgcolor: "white", bordercolor: colours.muted, font: { color: colours.ink } },
    xaxis: { ...grid(paper.squareS), range: [view.start, view.stop] },
    yaxis: { ...grid(paper.squarePx), range: [-paper.heightPx, 0], fixedrange: true },
    shapes: [{ ...band, layer: "between", fillcolor: "white", line: { width: 0 } }],
    annotations: [...rowLabels(scene, paper), ...timeLabels(scene, paper)],
  };
}

function rowLabels({ record, leads, results, colours }, paper) {
  const label = (text, y, font) => ({ text, y, font, x: 0, xref: "paper", xanchor: "right", align: "right", xshift: -3, showarrow: false });
  const names = leads.map((lead, row) => {
    const name = record.leads[lead];
    const problem = results[0]?.problems[record.channels[lead]];
    const text = `<b>${literal(name.length > 8 ? `${name.slice(0, 7)}…` : name)}</b>`;
    return label(problem ? `${text}<br>${problem}` : text, paper.zero(row), { size: 12 });
  });
  const small = { size: 11, color: colours.muted };
  const tracks = results.map(({ method }, place) =>
    label(results.length > 1 ? method : "fused", paper.track(place), small),
  );
  return [...names, ...tracks];
}

function timeLabels({ view, colours }, { labelS }) {
  const labels = [];
  const style = { y: 0, yref: "paper", yanchor: "top", yshift: -2, showarrow: false, font: { size: 11, color: colours.muted } };
  for (let i = Math.ceil(view.start / labelS); i * labelS <= view.stop; i++) {
    labels.push({ ...style, x: i * labelS, text: clock(i * labelS) });
  }
  return labels;
}
