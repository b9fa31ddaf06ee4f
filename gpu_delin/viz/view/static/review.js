// Accepting and rejecting the record that is on the paper.

import { get, post, setup, whileBusy } from "./api.js";
import { byId, say } from "./text.js";

const REVIEWS = { accepted: "accepted", rejected: "rejected", undecided: null };

const note = byId("note");
let record = null; // what the server said of it last
let saving = Promise.resolve(true);
let onSaved;

// What is typed from here on is about the next record.
export function leaveDecision() {
  saveNote();
  record = null;
  note.value = "";
  showState();
}

export function showDecision(described) {
  record = described;
  note.value = joined(record.decision?.note, note.value);
  showState();
}

const joined = (...notes) => [...new Set(notes)].filter(Boolean).join("\n");

function showState() {
  const { rows, decision, lapsed } = record ?? {};
  note.readOnly = Boolean(record) && !rows;
  for (const [id, review] of Object.entries(REVIEWS)) {
    byId(id).disabled = !rows || (!review && !decision?.review);
    if (review) byId(id).ariaPressed = decision?.review === review;
  }
  const when = ({ time }) => new Date(time).toLocaleString();
  byId("saved").textContent = decision
    ? `Saved ${when(decision)}`
    : lapsed
    ? `No longer counts, as the recording or the settings differ: ${lapsed.review ?? "a note"} ` +
      `on ${when(lapsed)}. ${lapsed.note}`
    : "";
}

// Resolves to whether it was saved. `review` is left out to keep the one that stands.
export function save(review) {
  const [about, text] = [record, note.value];
  saving = saving.then(async () => {
    const { place, name, rows, decision } = about;
    const standing = decision?.review ?? null;
    const wish = { review: review === undefined ? standing : review, note: text };
    if (!rows) return false;
    if (wish.review === standing && text === (decision?.note ?? "")) return true;
    try {
      const saved = await post(`records/${place}/decision`, { name, rows, decision, ...wish });
      Object.assign(about, saved);
      onSaved();
      return true;
    } catch (error) {
      say(`Not saved: ${error.message}`, true);
      if (error.status === 409) await learnOfOther(about, text);
      return false;
    } finally {
      showState();
    }
  });
  return saving;
}

// Neither note is dropped: the reviewer sees both, and decides again.
async function learnOfOther(about, text) {
  const now = await get(`records/${about.place}`).catch(() => null);
  if (now?.rows !== about.rows || now.name !== about.name) return;
  const isTyped = text !== (about.decision?.note ?? "");
  about.decision = now.decision;
  if (about === record) note.value = joined(now.decision?.note, isTyped && text);
  onSaved();
}

// A note that cannot be saved keeps the reviewer at its record.
export const saveNote = () => (isUnsaved() ? save() : saving.then(() => true));
const isUnsaved = () => record?.rows && note.value !== (record.decision?.note ?? "");

export function startReview(decide, afterSaving) {
  onSaved = afterSaving;
  for (const [id, review] of Object.entries(REVIEWS)) byId(id).onclick = () => decide(review);
  note.maxLength = setup.result.maxNote;
  note.onchange = () => whileBusy(saveNote);
  note.onkeydown = (event) => {
    if (event.key !== "Enter" || event.shiftKey || event.isComposing) return;
    event.preventDefault();
    note.blur();
  };
  window.onbeforeunload = () => (isUnsaved() ? true : undefined);
}
