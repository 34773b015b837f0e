"use strict";
// Everything from the server is shown with `textContent`, so it can never become markup.

const POLL_MS = 1000;
const TIMEOUT_MS = 3000;
const COMMAND_TIMEOUT_MS = 8000;
const REMINDER_MS = 5000;
// After one call has replaced another, a tap that was meant for the first must not land on the second.
const SETTLE_MS = 1200;

const token = location.hash.slice(1).replace(/^token=/, "");
const byId = (id) => document.getElementById(id);

let me = null; // The latest answer of /v1/me.
let heardAt = 0; // When it came, by `performance.now()`.
let heardAtClock = null;
let hasContact = false;
let isSending = false;
let settledAt = 0;
let firstTap = null; // What a second tap would confirm.
let alertedAt = 0;
let asked = 0;
let audio = null;

function show(id, text) {
  const element = byId(id);
  element.hidden = !text;
  if (element.textContent !== (text || "")) element.textContent = text || "";
}

function make(tag, text, ...children) {
  const element = document.createElement(tag);
  element.append(text, ...children);
  return element;
}

// A list is built again only when it has changed, so that a button stays under the finger.
function fill(list, items, build) {
  const key = JSON.stringify(items);
  if (list.dataset.key !== key) {
    list.dataset.key = key;
    list.replaceChildren(...items.map(build));
  }
}

function fillSection(id, items, build) {
  byId(id).hidden = items.length === 0;
  fill(byId(id).querySelector("ul"), items, build);
}

// A word of the command language.
const quoted = (word) => `"${word.replace(/["\\]/g, "\\$&")}"`;
const callKey = (state) => state?.call && [state.call.incident, state.call.called, state.call.task_set].join(" ");
const runTime = () => me.t + ((performance.now() - heardAt) / 1000) * me.speed;

function duration(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const two = (number) => String(number).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return minutes < 60 ? `${minutes}m ${two(whole % 60)}s` : `${Math.floor(minutes / 60)}h ${two(minutes % 60)}m`;
}

function idleWords() {
  if (me.suspended) return ["Suspended", "You have no access and get no calls. Ask the control room."];
  if (me.away) return ["You are off duty", "You get no calls."];
  if (me.standby) return ["Stand by", `${me.standby.what} at ${me.standby.where}. You will be called when it can start.`];
  return hasContact ? ["No call", "Keep this page open."] : ["Not known", "There was no call when contact was lost."];
}

function drawCall(call) {
  byId("headline").classList.toggle("answered", call.answered);
  show("phase", call.answered ? "You have answered" : "You are called");
  show("what", call.what);
  show("where", call.where);
  const left = call.until - runTime();
  show("left", duration(left));
  show("left-words", left <= 0 ? "time is up" : call.renewal > 0 ? "left; the first deadline has passed" : "left");
  show("task", call.task_set);
  show("with", call.with.map((other) => other.name + (other.answered ? "" : " (no answer yet)")).join(", ") || "Nobody else");
  const actions = call.actions.map(([op, object]) => `${op} ${call.object_names[object]}`);
  fill(byId("actions"), actions.length ? actions : ["Nothing more than usual"], (text) => make("li", text));
}

function drawLists() {
  fillSection("pages", me.pages, (page) => {
    const button = make("button", "Acknowledge");
    button.addEventListener("click", () => send(page.command, "Acknowledged."));
    return make("li", (page.ended ? "Over now: " : "") + page.text.replaceAll("`", ""), button);
  });
  const permits = me.permits.map((permit) => `${permit.op} ${permit.name}, ${duration(permit.until - runTime())} left`);
  fillSection("permits", permits, (text) => make("li", text));
  fillSection("overrides", me.overrides, (override) => make("li", override.text));
  fillSection("injects", me.injects, (inject) => make("li", inject.from ? make("small", `From ${inject.from}`) : "", inject.text));
}

function draw() {
  byId("main").hidden = !me;
  if (!me) return;
  byId("main").classList.toggle("out-of-date", !hasContact);
  byId("drill").hidden = !me.drill;
  show("name", me.name);
  show("world", me.world);
  show("trouble", me.disaster ? "The site is in a disaster, and all access is denied. Ask the control room."
    : me.healthy ? "" : "The server has a fault, so this may be out of date. Ask the control room.");
  byId("call").hidden = !me.call;
  byId("idle").hidden = Boolean(me.call);
  if (me.call) {
    drawCall(me.call);
  } else {
    const [status, detail] = idleWords();
    show("status", status);
    show("detail", detail);
  }
  drawLists();
  show("duty", me.away ? "Back on duty" : "Off duty");
  const isBlocked = !hasContact || isSending || me.suspended || performance.now() < settledAt;
  for (const button of document.querySelectorAll("button:not(#sound)")) button.disabled = isBlocked;
  byId("ack").disabled ||= Boolean(me.call?.answered);
  byId("sound").hidden = !window.AudioContext || audio?.state === "running";
  document.title = (me.drill ? "DRILL: " : "") + (!hasContact ? "No contact" : me.call ? `${me.call.what}, ${me.call.where}` : "No call");
}

// A browser allows sound and vibration only after a first tap on the page.
function alertUser() {
  alertedAt = performance.now();
  if (navigator.userActivation?.hasBeenActive !== false) navigator.vibrate?.([400, 150, 400, 150, 400]);
  if (audio?.state !== "running") return;
  for (const start of [0, 0.35, 0.7]) {
    const tone = new OscillatorNode(audio, { type: "square", frequency: 880 });
    tone.connect(new GainNode(audio, { gain: 0.3 })).connect(audio.destination);
    tone.start(audio.currentTime + start);
    tone.stop(audio.currentTime + start + 0.2);
  }
}

function showReply(text, isRefused) {
  show("reply", text);
  byId("reply").classList.toggle("refused", isRefused);
  if (isRefused) byId("reply").scrollIntoView({ block: "nearest" });
}

function onNews(before) {
  const hasNew = (list) => me[list].some((item) => !before?.[list].some((old) => old.text === item.text));
  const hasCallChanged = (callKey(before) ?? null) !== (callKey(me) ?? null);
  if (hasCallChanged && before?.call && me.call) settledAt = performance.now() + SETTLE_MS;
  if (hasCallChanged && me.call) showReply("", false);
  const hasEnded = hasCallChanged && before?.call && !me.call && !isSending;
  if (hasEnded) showReply(`Stand down: you are no longer called to ${before.call.what} at ${before.call.where}.`, true);
  const isWaitedFor = me.call && !me.call.answered && performance.now() - alertedAt > REMINDER_MS;
  if ((hasCallChanged && me.call) || hasEnded || isWaitedFor || ["pages", "overrides", "injects"].some(hasNew)) alertUser();
}

async function ask(route, timeout, body) {
  const reply = await fetch(route, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${token}` },
    body: body && JSON.stringify(body),
    cache: "no-store",
    signal: AbortSignal.timeout(timeout),
  });
  return { status: reply.status, json: await reply.json() };
}

function loseContact(text) {
  if (hasContact) alertUser();
  hasContact = false;
  show("contact", text);
  draw();
}

function loseConnection() {
  const since = heardAtClock ? ` since ${heardAtClock.toLocaleTimeString()}` : "";
  loseContact(`No contact${since}. Calls do not reach you here. Use the radio or the phone.`);
}

async function refresh() {
  const number = ++asked;
  const reply = await ask("v1/me", TIMEOUT_MS).catch(() => null);
  if (number !== asked) return;
  if (reply?.status === 401 || reply?.status === 403) {
    me = null;
    document.title = "Link not valid";
    loseContact(`This link no longer works: ${reply.json.error}. You get no calls here. Ask the control room for a new link.`);
  } else if (reply?.status === 200) {
    const before = me;
    me = reply.json;
    heardAt = performance.now();
    heardAtClock = new Date();
    hasContact = true;
    show("contact", "");
    onNews(before);
    draw();
  } else {
    loseConnection();
  }
}

async function send(command, confirmation) {
  isSending = true;
  draw();
  const reply = await ask("v1/commands", COMMAND_TIMEOUT_MS, { command, as_of: me.seq }).catch(() => null);
  await refresh().catch(loseConnection);
  isSending = false;
  if (!reply) showReply("No reply came, so your answer may not have arrived. Look, and try again.", true);
  else if (reply.status === 200) showReply(confirmation, false);
  else showReply(`That was not taken: ${reply.json.error}.`, true);
  draw();
}

// One stray tap must not end a call that its holder has not even answered.
function report(verb) {
  const tap = `${verb} ${callKey(me)}`;
  if (!me.call.answered && firstTap !== tap) {
    firstTap = tap;
    showReply(`You have not answered this call. To report it as ${verb} all the same, tap again.`, true);
    return;
  }
  firstTap = null;
  send(`${verb} ${quoted(me.call.incident)}`, `Reported as ${verb}: ${me.call.what} at ${me.call.where}.`);
}

async function poll() {
  // A fault in one round must not end the rounds, or the page would show an old state for ever.
  if (!isSending) await refresh().catch(loseConnection);
  setTimeout(poll, POLL_MS);
}

// A screen that goes dark stops the page.
const keepAwake = () => navigator.wakeLock?.request("screen").catch(() => {});

const onTap = (id, action) => byId(id).addEventListener("click", action);
onTap("ack", () => send(`ack ${quoted(me.subject)}`, ""));
onTap("decline", () => send(`decline ${quoted(me.subject)}`, "The control room knows that you cannot come."));
onTap("done", () => report("done"));
onTap("failed", () => report("failed"));
onTap("duty", () => send(`${me.away ? "back" : "away"} ${quoted(me.subject)}`, ""));
document.addEventListener("click", (event) => {
  if (!window.AudioContext) return;
  audio ??= new AudioContext();
  audio.resume().then(() => event.target.id === "sound" && alertUser());
  keepAwake();
});
document.addEventListener("visibilitychange", () => {
  if (document.hidden || !token) return;
  if (me && performance.now() - heardAt > POLL_MS + TIMEOUT_MS) loseConnection();
  keepAwake();
});
window.addEventListener("offline", loseConnection);
window.addEventListener("hashchange", () => location.reload());

if (token) {
  poll();
  setInterval(draw, 250);
} else {
  loseContact("This address lacks its token. Open the whole link that you were given.");
}
