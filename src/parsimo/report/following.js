// Under --watch, loads the page again when its beacon names another edition, and keeps the reader's place.
const POLL_MS = 1000;
const QUIET_MS = 1500; // the page holds still for so long after the reader's last move
const SILENT_MS = 10000; // without a beat of the beacon, after which its command is taken to have been killed
const following = document.getElementById("following");
const before = history.state;
let busyUntil = 0;
let beat = {};

function place() {
  // By section, since those above may grow.
  const section = [...document.querySelectorAll("section")].findLast((each) => each.offsetTop <= scrollY);
  return {
    section: section?.id,
    offset: scrollY - (section?.offsetTop ?? 0),
    panes: [...document.querySelectorAll(".scroll")].map((each) => [each.scrollLeft, each.scrollTop]),
    details: [...document.querySelectorAll("details")].map((each) => each.open),
    views: [...views],
    focus: document.activeElement.id,
    choosing: front?.state,
    sliders: whatIf?.state,
  };
}

function returnTo({ section, offset, panes, details, focus, choosing, sliders }) {
  const restoreSliders = () => sliders && whatIf?.restore(sliders);
  restoreSliders();
  if (choosing) front?.restore(choosing).then(restoreSliders); // a pick moves them
  document.getElementById(focus || null)?.focus({ preventScroll: true });
  document.querySelectorAll("details").forEach((each, i) => (each.open = details[i]));
  document.querySelectorAll(".scroll").forEach((each, i) => each.scrollTo(...(panes[i] ?? [0, 0])));
  scrollTo(0, (document.getElementById(section)?.offsetTop ?? 0) + offset);
}

function noteNoUpdates(isOver) {
  following.hidden = isOver;
  document.getElementById("not-following").hidden = !isOver;
}

// The beacon calls this. Null stands for a beacon that has gone, as it does once the last page is written.
function noteEdition(edition, number) {
  if (number !== beat.number) beat = { number, heard: Date.now() };
  noteNoUpdates(!edition || Date.now() - beat.heard > SILENT_MS);
  const own = following.dataset.edition;
  const wasInVain = before?.from === own && before.to === edition; // as in a copy of the page
  const isTyping = document.activeElement.matches("[data-entered]") && document.activeElement.value !== document.activeElement.dataset.entered;
  if (edition === own || wasInVain || isTyping || Date.now() < busyUntil) return;
  history.scrollRestoration = "manual";
  history.replaceState({ from: own, to: edition, place: place() }, "");
  busyUntil = Infinity;
  location.reload();
}

function poll() {
  if (document.hidden) return;
  const script = document.createElement("script");
  script.src = `${following.dataset.beacon}?${Date.now()}`;
  script.addEventListener("error", () => noteEdition(null));
  for (const end of ["load", "error"]) script.addEventListener(end, () => script.remove());
  document.head.append(script);
}

if (before?.place) {
  returnTo(before.place);
  history.replaceState({ ...before, place: null }, "");
  history.scrollRestoration = "auto";
}
if (following) {
  for (const move of ["pointerdown", "pointermove", "keydown", "input", "scroll"]) {
    addEventListener(move, (event) => {
      if (move !== "pointermove" || event.buttons) busyUntil = Math.max(busyUntil, Date.now() + QUIET_MS);
    }, true);
  }
  setInterval(poll, POLL_MS);
}
