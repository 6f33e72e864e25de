"use strict";
// People's values enter the page only as text nodes, through make().

const WORDS = { match: "match", no_match: "no match", unresolved: "unresolved" };
const PILES = {
  sample: { name: "Sample", about: "" },
  duplicates: { name: "Duplicates", about: "" },
  second_look: {
    name: "Second look",
    about: "Some of these were chosen at random, so being here says nothing of the answer.",
  },
  queue: {
    name: "Clerical queue",
    about: "The linkage is in doubt here, and will take your answer as final.",
  },
};
const NAME_COOKIE = "undercount-reviewer";
const YEAR = 365 * 24 * 3600; // seconds
const TYPING_PAUSE = 150; // milliseconds
const WIDEST = 30; // characters
const byId = (id) => document.getElementById(id);
const box = byId("search");
const nameBox = byId("reviewer");

const widths = []; // by field
let view = null; // what the server last sent
let results = []; // of a search, or a candidate's household
let looking = -1; // a place in choices()
let answeredBefore = null;
let busy = false;
let searches = 0; // counts them, so that a slow reply cannot replace a later one

const choices = () => (view?.case ? [...view.case.candidates, ...results] : []);
const textOf = (cell) => cell.pieces.map(([text]) => text).join("");

function make(tag, className, ...children) {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...children);
  return element;
}

function button(label, action) {
  const element = make("button", "", label);
  element.addEventListener("click", (event) => {
    event.stopPropagation();
    action();
  });
  return element;
}

// Who is here. A tab keeps its identity over a reload. The name is also in a cookie, which unlike
// other storage outlasts a change of port.

const lot = () => crypto.getRandomValues(new Uint32Array(1))[0].toString(36);
sessionStorage.tab ??= lot() + lot();

function rename(name) {
  nameBox.value = sessionStorage.reviewer = name.trim() || `reviewer ${lot()}`;
  const value = encodeURIComponent(nameBox.value);
  document.cookie = `${NAME_COOKIE}=${value}; max-age=${YEAR}; samesite=strict`;
}

function knownName() {
  const cookie = document.cookie.split("; ").find((one) => one.startsWith(`${NAME_COOKIE}=`));
  return sessionStorage.reviewer ?? decodeURIComponent(cookie?.split("=")[1] ?? "");
}

// Talking to the server

function address(path) {
  const url = new URL(path, location.href);
  const { tab, reviewer, pile } = sessionStorage;
  const token = new URLSearchParams(location.search).get("token");
  for (const [key, value] of Object.entries({ token, tab, reviewer, pile })) {
    if (value && !url.searchParams.has(key)) url.searchParams.set(key, value);
  }
  return url;
}

async function call(method, path, body) {
  let reply;
  try {
    reply = await fetch(address(path), {
      method,
      headers: { "Content-Type": "application/json" },
      body: body && JSON.stringify(body),
    });
  } catch {
    reply = null;
  }
  if (reply?.ok) return reply.json();
  if (reply?.status === 409) throw new Error((await reply.json()).problem);
  throw new Error(
    "That did not reach the review, or it failed: see its terminal. Earlier answers are saved. " +
      "If it has stopped, start `undercount review` again and open the new link.",
  );
}

// Keys pressed while a request is under way are dropped, so that none answers an unseen record.
async function go(method, path, body, done = "") {
  if (busy) return;
  busy = true;
  document.body.ariaBusy = "true";
  try {
    show(await call(method, path, body));
    byId("saved").textContent = done;
  } catch (error) {
    byId("saved").textContent = "";
    if (view?.case) await call("GET", `/questions/${view.place}`).then(show, () => {});
    byId("notices").replaceChildren(make("p", "", error.message), ...notices());
    scrollTo(0, 0);
  } finally {
    busy = false;
    document.body.ariaBusy = "false";
  }
}

function visit(place, onward = 0) {
  if (place >= 0 && place < view.verdicts.length) go("GET", `/questions/${place}?onward=${onward}`);
}

function answer(verdict, matchId = null) {
  if (!view.case) return;
  const words = verdict ? [WORDS[verdict], matchId ?? ""].join(" ").trim() : "cleared";
  const body = { seen: view.answer, answer: { verdict, match_id: matchId } };
  go("PUT", `/questions/${view.place}`, body, `Saved question ${view.place + 1}: ${words}`);
}

function match(person) {
  if (person) answer("match", person.id);
}

async function search() {
  const mine = ++searches;
  const text = box.value.trim();
  if (!text) return list([], "");
  byId("found").textContent = "Searching…";
  await new Promise((resume) => setTimeout(resume, TYPING_PAUSE));
  if (mine !== searches) return;
  try {
    const found = await call("POST", `/questions/${view.place}/search`, { text });
    if (mine === searches) list(found, found.length ? "Best first. ↓ to look" : "Nobody found");
  } catch (error) {
    if (mine === searches) list([], error.message);
  }
}

// Drawing

function show(next) {
  view = next;
  sessionStorage.pile = view.pile;
  searches += 1;
  box.value = "";
  box.blur();
  const answered = view.verdicts.filter(Boolean).length;
  if (answered !== answeredBefore) byId("help").open = !answered;
  answeredBefore = answered;
  byId("count").textContent = `${answered} of ${view.verdicts.length} answered`;
  byId("colleagues").textContent = view.colleagues ? `with ${view.colleagues} more here` : "";
  const piles = Object.keys(view.piles);
  byId("piles").replaceChildren(...(piles.length > 1 ? piles.map(pileButton) : []));
  byId("strip").replaceChildren(
    ...view.verdicts.map((verdict, at) => make("i", at === view.place ? "here" : verdict)),
  );
  byId("notices").replaceChildren(...notices());
  byId("case").hidden = !view.case;
  byId("finished").hidden = Boolean(view.case);
  if (view.case) showCase();
  else showFinished();
  scrollTo(0, 0);
}

function pileButton(pile) {
  const label = `${PILES[pile].name}: ${view.piles[pile]} open`;
  const element = button(label, () => go("GET", `/open?pile=${pile}`));
  if (pile === view.pile) element.ariaCurrent = "true";
  return element;
}

const links = (places) => places.map((at) => button(`Question ${at + 1}`, () => visit(at)));

function notices() {
  const found = (view?.contradictions ?? []).map(({ fault, places }) =>
    make("p", "", `Some verdicts contradict each other: ${fault}`, ...links(places)),
  );
  if (view?.looked_first && !view.answer.verdict) {
    const text =
      "You gave the first verdict on this question. A colleague's look is worth more, so leave " +
      "it if one can come. Otherwise search afresh, as if you had never seen it.";
    found.push(make("p", "", text));
  }
  if (view?.lost) {
    const text =
      `Answers given here are now blank in the file (${view.lost}). ` +
      "A spreadsheet may have saved an older copy over it.";
    const restore = () => go("POST", "/restore", undefined, "Restored");
    found.push(make("p", "", text, button("Put them back", restore)));
  }
  return found;
}

function showFinished() {
  const placesOf = (verdict) => view.verdicts.flatMap((one, at) => (one === verdict ? [at] : []));
  const open = view.piles[view.pile];
  byId("outcome").textContent = open
    ? `Nothing more for you here: what is still open (${open}) is for the other reviewers`
    : "Every question is answered";
  const waiting = Object.keys(view.piles).filter((pile) => pile !== view.pile && view.piles[pile]);
  byId("onward").replaceChildren(waiting.length ? "Go on to" : "", ...waiting.map(pileButton));
  byId("tally").textContent = Object.entries(WORDS)
    .map(([verdict, words]) => `${placesOf(verdict).length} ${words}`)
    .join(", ");
  byId("path").textContent = view.path;
  const doubts = links(placesOf("unresolved"));
  byId("doubts").replaceChildren(doubts.length ? "Unresolved:" : "", ...doubts);
}

function showCase() {
  const { list: own, other_list: other, record, candidates } = view.case;
  const { verdict } = view.answer;
  const again = own === other ? " again, under another id" : "";
  byId("question").textContent = `Is this person in ${other}${again}?`;
  byId("about").textContent = PILES[view.pile].about;
  byId("place").textContent = `Question ${view.place + 1}`;
  byId("source").textContent = `from ${own}`;
  byId("given").replaceChildren(
    ...(verdict ? [`Answered: ${WORDS[verdict]}`, button("Clear", () => answer(null))] : []),
  );
  byId("people").tHead.replaceChildren(
    make("tr", "", make("th"), ...view.fields.map(heading), make("th", "", "id")),
    make("tr", "", make("td", "key"), ...record.cells.map((cell) => value(cell, "")), id(record)),
  );
  byId("candidates").replaceChildren(
    ...candidates.map((person, at) => choice(person, at, make("kbd", "", String(at + 1)))),
  );
  byId("last-digit").textContent = Math.max(1, candidates.length);
  byId("search-cell").colSpan = view.fields.length + 2;
  box.placeholder = box.ariaLabel = `Search ${other} by any words, dates or id`;
  list([], "");
}

// A column keeps the width of its longest value so far, so that the eye need not find it again.
function heading(name, field) {
  const { record, candidates } = view.case;
  const lengths = [record, ...candidates].map((one) => textOf(one.cells[field]).length);
  widths[field] = Math.min(WIDEST, Math.max(widths[field] ?? name.length, ...lengths));
  const cell = make("th", "", name);
  cell.style.width = `${0.72 * widths[field] + 1.5}rem`;
  return cell;
}

const id = (person) => make("td", "id", make("bdi", "", person.id));

function value(cell, likeness = cell.likeness) {
  const pieces = cell.pieces.map(([text, differs]) =>
    differs && likeness === "near" ? make("mark", "", text) : text,
  );
  return pieces.length ? make("td", likeness, make("bdi", "", ...pieces)) : make("td", "none");
}

function choice(person, at, label) {
  const key = make("td", "key", button(label, () => match(person)));
  const row = make("tr", "choice", key, ...person.cells.map((cell) => value(cell)), id(person));
  row.classList.toggle("chosen", person.id === view.answer.match_id);
  row.addEventListener("click", () => look(at));
  return row;
}

function list(people, message) {
  results = people;
  const first = view.case.candidates.length;
  byId("results").replaceChildren(...people.map((one, at) => choice(one, first + at, "Match")));
  byId("found").textContent = message;
  look(-1);
}

function look(at) {
  looking = Math.max(-1, Math.min(at, choices().length - 1));
  const rows = document.querySelectorAll(".choice");
  rows.forEach((row, place) => row.classList.toggle("looking", place === looking));

  const { list: own, other_list: other, record, candidates } = view.case;
  const person = choices()[looking];
  const known = [record, ...candidates].some((one) => one.household);
  byId("households").replaceChildren(
    ...(known ? [household(own, record, person), household(other, person, record)] : []),
  );
  byId("households").classList.toggle("pinned", Boolean(person));
  if (!person) return;
  rows[looking].style.scrollMarginBottom = `${byId("households").offsetHeight}px`;
  rows[looking].scrollIntoView({ block: "nearest" });
}

// A value is marked where somebody in the other household has it too.
function household(listName, person, counterpart) {
  if (!person) return make("section", "", make("p", "", "↓ shows a candidate's household."));
  const title = make("h2", "", `Living with ${person.id} in ${listName}`);
  if (!person.household?.length) {
    return make("section", "", title, make("p", "", person.household ? "Nobody." : "Not known."));
  }
  const spelling = (one, field) => textOf(one.cells[field]).toLowerCase();
  const theirs = counterpart?.household ?? [];
  const rows = person.household.map((member) => {
    const cells = member.cells.map((cell, field) => {
      const shared = theirs.some((one) => spelling(one, field) === spelling(member, field));
      return value(cell, shared ? "same" : "");
    });
    return make("tr", "", ...cells);
  });
  const more = person.household_size - rows.length;
  const table = make("table", "", ...rows);
  return make("section", "", title, table, make("p", "", more ? `and ${more} more` : ""));
}

// The keyboard

function listHousehold() {
  const person = choices()[looking];
  if (!person?.household?.length) return;
  searches += 1;
  const members = person.household.map((member) => ({
    ...member,
    household: [person, ...person.household].filter((one) => one !== member),
    household_size: person.household_size,
  }));
  list(members, `Living with ${person.id}`);
  look(view.case.candidates.length);
}

function searchForRecord() {
  box.value = view.case.record.cells.map(textOf).filter(Boolean).join(" ");
  search();
}

const MOVES = {
  z: () => go("POST", "/undo", undefined, "Undone"),
  g: () => go("GET", "/open"),
  arrowleft: () => visit((view.place ?? view.verdicts.length) - 1, -1),
  arrowright: () => visit((view.place ?? -1) + 1, 1),
};
const ACTIONS = {
  n: () => answer("no_match"),
  u: () => answer("unresolved"),
  enter: () => match(choices()[looking]),
  arrowdown: () => look(looking + 1),
  arrowup: () => look(looking - 1),
  h: listHousehold,
  s: searchForRecord,
  "/": () => box.select(),
};
for (const at of [0, 1, 2, 3, 4]) ACTIONS[at + 1] = () => match(view.case.candidates[at]);

const actionFor = (key) => view && (MOVES[key] ?? (view.case && ACTIONS[key]));

document.addEventListener("keydown", (event) => {
  const key = event.key.toLowerCase();
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  if (event.target === nameBox) {
    if (key === "enter" || key === "escape") nameBox.blur();
    return;
  }
  if (event.target === box) {
    const into = (key === "arrowdown" || key === "enter") && results.length;
    if (into) look(view.case.candidates.length);
    if (into || key === "escape") {
      event.preventDefault();
      box.blur();
    }
    return;
  }
  if (key === "enter" && event.target.matches("button, summary")) return;
  const action = actionFor(key);
  if (!action) return;
  event.preventDefault();
  // A key that is held down must not answer a run of questions.
  if (!event.repeat || key.startsWith("arrow")) action();
});

for (const element of document.querySelectorAll("[data-key]")) {
  element.addEventListener("click", () => actionFor(element.dataset.key)?.());
}
// A control that kept the focus after a click would take the next Enter for itself.
document.addEventListener("mousedown", (event) => {
  if (event.target.closest("button, summary")) event.preventDefault();
});
byId("strip").addEventListener("click", (event) => {
  const { left, width } = event.currentTarget.getBoundingClientRect();
  visit(Math.floor(((event.clientX - left) / width) * view.verdicts.length));
});
box.addEventListener("input", search);
nameBox.addEventListener("change", () => {
  rename(nameBox.value);
  if (view?.pile === "second_look") go("GET", "/open");
});
addEventListener("pagehide", () => {
  if (view) navigator.sendBeacon(address(`/leave?ticket=${view.ticket}`));
});
rename(knownName());
go("GET", "/open");
