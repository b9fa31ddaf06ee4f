// What the keys and buttons do.

import { setup, whileBusy } from "./api.js";
import { areOut, setOut } from "./calipers.js";
import { showList, startList, step } from "./list.js";
import { showKey } from "./panels.js";
import { moveTo, startPaper, view, widthS, zoom } from "./paper.js";
import { startParameters } from "./parameters.js";
import { save, saveNote, startReview } from "./review.js";
import { calipers, enlarge, redraw, refresh, resize, state, stepToEpisode } from "./screen.js";
import { byId, hint, say } from "./text.js";

let steps = Promise.resolve();
let isDeciding = false;

async function goTo(place) {
  if (!(await saveNote())) return;
  state.wanted = place;
  showList(place);
  refresh();
}

// Each step starts where the one before it ended, however fast the keys come.
function stepOn(how = {}) {
  const next = async () => {
    const place = await step(state.wanted, how);
    if (place !== null) return goTo(place);
    const which = `${how.backwards ? "earlier" : "later"}${how.flagged ? " flagged" : ""}`;
    hint(`No ${which} record in the list.`);
  };
  const before = steps;
  steps = whileBusy(() => before.then(next)).catch((error) => say(error.message, true));
  return steps;
}

// A key that is pressed twice must not decide about a record that nobody has seen.
async function decide(review) {
  if (isDeciding || !state.isDrawn || state.record.place !== state.wanted) return;
  isDeciding = true;
  await whileBusy(async () => (await save(review)) && review && stepOn());
  isDeciding = false;
}

function putAway() {
  calipers.forEach((each) => each.clear());
  setOut(false);
  enlarge(false);
}

function toggleList() {
  document.body.classList.toggle("without-list");
  resize();
}

const clicks = {
  previous: () => stepOn({ backwards: 1 }),
  next: () => stepOn(),
  "zoom-in": () => zoom(0.5),
  "zoom-out": () => zoom(2),
  usual: () => zoom(setup.usualViewS / widthS()),
  whole: () => moveTo(0, Infinity),
  calipers: () => setOut(!areOut()),
  enlarge: () => enlarge(),
};
const keys = {
  p: clicks.previous,
  n: clicks.next,
  arrowup: clicks.previous,
  arrowdown: clicks.next,
  e: ({ shiftKey }) => stepToEpisode(shiftKey ? -1 : 1),
  "+": clicks["zoom-in"],
  "=": clicks["zoom-in"],
  "-": clicks["zoom-out"],
  0: clicks.usual,
  arrowleft: () => moveTo(view.start - widthS() / 2),
  arrowright: () => moveTo(view.start + widthS() / 2),
  c: clicks.calipers,
  m: clicks.enlarge,
  l: toggleList,
  escape: putAway,
  "/": () => byId("search").focus(),
  "?": () => byId("keys").togglePopover(),
  ...(setup.result && {
    f: ({ shiftKey }) => stepOn({ flagged: 1, ...(shiftKey && { backwards: 1 }) }),
    a: ({ repeat }) => repeat || decide("accepted"),
    r: ({ repeat }) => repeat || decide("rejected"),
    u: () => decide(null),
    t: () => byId("note").focus(),
  }),
};

window.onkeydown = (event) => {
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target.matches("input:not([type=checkbox]), select, textarea")) {
    if (key === "escape") event.target.blur();
  } else if (Object.hasOwn(keys, key)) {
    if (key !== "escape") event.preventDefault();
    keys[key](event);
  }
};
window.onresize = resize;
for (const [id, action] of Object.entries(clicks)) byId(id).onclick = action;
byId("gain").onchange = ({ target }) => (target.blur(), redraw());
byId("with-reference").onchange = redraw;
document.body.classList.add(setup.result ? "result" : "input");
showKey();
startList(goTo);
startPaper(refresh);
if (setup.result) startReview(decide, showList);
else startParameters(refresh);
const linked = parseInt(location.hash.slice(1));
goTo(linked > 0 ? linked - 1 : (await step(-1)) ?? 0);
