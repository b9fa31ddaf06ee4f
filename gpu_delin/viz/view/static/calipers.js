// Calipers: two legs, which keep their times while the paper is moved or zoomed.

import { byId, svg } from "./text.js";

const GRIP_PX = 7;

export const areOut = () => byId("calipers").ariaPressed === "true";

export function setOut(isOut) {
  byId("calipers").ariaPressed = isOut;
  byId("stage").classList.toggle("measuring", isOut);
}

export class Calipers {
  #legs = []; // { sample, y }
  #scale = null;
  #overlay = svg("svg", { class: "calipers" });

  constructor(box) {
    this.box = box;
    box.addEventListener("mousedown", (event) => this.#grip(event), { capture: true });
  }

  // `scale` has leftPx, startS, pxPerS, pxPerMv (null for an unknown unit), fs and hasRate.
  show(scale = this.#scale) {
    this.#scale = scale;
    this.box.append(this.#overlay);
    this.#overlay.style.height = `${this.box.firstElementChild.clientHeight}px`;
    this.#overlay.replaceChildren(...(this.#legs.length ? this.#shapes() : []));
  }

  clear() {
    this.#legs = [];
    this.#overlay.replaceChildren();
  }

  #x({ sample }) {
    const { leftPx, startS, pxPerS, fs } = this.#scale;
    return leftPx + (sample / fs - startS) * pxPerS;
  }

  #legAt({ clientX, clientY }) {
    const { leftPx, startS, pxPerS, fs } = this.#scale;
    const { left, top } = this.box.getBoundingClientRect();
    const sample = Math.round((startS + (clientX - left - leftPx) / pxPerS) * fs);
    return { sample, y: clientY - top + this.box.scrollTop };
  }

  #grip(event) {
    if (!this.#scale || event.button || !(areOut() || event.shiftKey)) return;
    event.stopPropagation();
    event.preventDefault();
    document.activeElement.blur();
    const at = this.#legAt(event);
    let held = this.#legs.find((leg) => Math.abs(this.#x(leg) - this.#x(at)) < GRIP_PX);
    if (!held) this.#legs = [at, held = { ...at }];
    const released = new AbortController();
    const move = (moved) => (Object.assign(held, this.#legAt(moved)), this.show());
    window.addEventListener("mousemove", move, released);
    window.addEventListener("mouseup", () => released.abort(), released);
    this.show();
  }

  #shapes() {
    const [[from, to], { fs, pxPerMv, hasRate }] = [this.#legs, this.#scale];
    const ms = (Math.abs(to.sample - from.sample) * 1000) / fs;
    const facts = [`${ms.toFixed(fs > 1000 ? 1 : 0)} ms`];
    if (ms && hasRate) facts.push(`${Math.round(60000 / ms)} bpm`);
    const mv = Math.abs(from.y - to.y) > 1 && pxPerMv && (from.y - to.y) / pxPerMv;
    if (mv) facts.push(`${mv.toFixed(2).replace("-", "−")} mV`);
    const [x1, x2] = this.#legs.map((leg) => this.#x(leg));
    const x = Math.min(Math.max((x1 + x2) / 2, 110), this.box.clientWidth - 110);
    return [
      ...[x1, x2].map((at) => svg("line", { x1: at, x2: at, y1: 0, y2: "100%" })),
      svg("path", { d: `M${x1} ${from.y}H${x2}M${x2 - 6} ${to.y}h12` }),
      svg("text", { x, y: Math.max(Math.min(from.y, to.y) - 9, 16) }, facts.join(" · ")),
    ];
  }
}
