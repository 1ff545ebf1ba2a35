"use strict";
// Whatever comes from the ward is set as text, and never as markup.

const ASK_EVERY_MS = 700;
const LOST_S = 3.5;
const STALE_S = 4.5;
const STAY_EVERY_MS = 15000;
const TILE_SHAPE = 2; // width over height
const LEAST_TILE_PX = 170;
const NARROW_PX = 600;
const NAME_END = 8; // characters that are never cut
const DASH = "–";

const byId = (id) => document.getElementById(id);
const tiles = new Map();
let ward = null;
let answeredAt = null;
let refusal = "";
let stayAskedAt = -Infinity;
let stayQuestions = 0;
let openStay = null;
let token = "";
const openedAt = performance.now();

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function say(element, text) {
  setText(element, text);
  element.hidden = !text;
}

function made(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function chosenKey() {
  return new URLSearchParams(location.hash.slice(1)).get("bed");
}

/** The id of the stay that is open. It is empty if the ward has no such bed, and null on the page of all beds. */
function chosenStay() {
  const key = chosenKey();
  return key === null ? null : (ward?.beds.find((bed) => bed.key === key)?.stay ?? "");
}

/** An SVG path through the points. It breaks at a missing one, and a lone one shows as a dot. */
function line(points, xOf, yOf) {
  const steps = points.map((value, index) => {
    if (value === null) return "";
    const place = `${xOf(index).toFixed(1)} ${yOf(value).toFixed(1)}`;
    return (points[index - 1] ?? null) === null ? `M${place}h0` : `L${place}`;
  });
  return steps.join("");
}

/** The answer's age counts from the question, by whichever clock has gone further: one stops while a phone sleeps. */
function secondsSinceAnswer() {
  if (!answeredAt) return (performance.now() - openedAt) / 1000;
  return Math.max(performance.now() - answeredAt.steady, Date.now() - answeredAt.wall) / 1000;
}

function stateOf(bed, sinceS) {
  if (ward.ended) return "stopped";
  if (sinceS > LOST_S) return "unknown";
  if (bed.state !== "running") return bed.state;
  if (bed.heard_s + sinceS > STALE_S) return "stale: no word";
  return bed.age_s + sinceS > STALE_S ? "stale: no signal" : "running";
}

function tileOf(key) {
  if (!tiles.has(key)) {
    const tile = byId("tile").content.firstElementChild.cloneNode(true);
    tile.href = `#${new URLSearchParams({ bed: key })}`;
    tiles.set(key, tile);
  }
  return tiles.get(key);
}

function drawTile(tile, bed, state) {
  if (tile.drawn?.bed === bed && tile.drawn.state === state) return;
  tile.drawn = { bed, state };
  const part = (name) => tile.querySelector(name);
  const current = state === "running";
  tile.classList.toggle("stale", !current);
  tile.classList.toggle("alarmed", bed.alarms.length > 0);
  tile.classList.toggle("patient-alarm", bed.alarms.some((alarm) => !alarm.technical));
  tile.classList.toggle("no-beat", bed.no_beat);
  tile.title = [bed.name, bed.patient, bed.note, ...bed.alarms.map(withTime)].filter(Boolean).join("\n");
  const letters = [...bed.name];
  setText(part(".name :first-child"), letters.slice(0, -NAME_END).join(""));
  setText(part(".name :last-child"), letters.slice(-NAME_END).join(""));
  setText(part(".patient"), bed.patient);
  setText(part(".state"), state);
  setText(part(".usable"), `Usable ${current && bed.usable_pct !== null ? `${bed.usable_pct} %` : DASH}`);
  const channel = current && bed.no_beat ? `no good beat in ${bed.channel}` : bed.channel;
  const about = [bed.simulated && "simulated", channel, current && `for ${bed.time}`, bed.note];
  setText(part(".about"), about.filter(Boolean).join(" · "));
  part("path").setAttribute("d", current ? line(bed.wave, (index) => index, (level) => 99 - level) : "");
  part(".values").replaceChildren(...bed.values.map(({ title, text, unit }) => {
    const [box, number] = [made("div", ""), made("dd", current ? text : DASH)];
    number.append(made("small", unit));
    box.append(made("dt", title), number);
    return box;
  }));
  const whole = document.body.matches(".one, .narrow");
  const lines = whole ? bed.alarms.map((alarm) => [alarm]) : byKind(bed.alarms, (alarm) => alarm.technical);
  part(".alarms").replaceChildren(...lines.map((alarms) => {
    const count = alarms.length > 1 ? `${alarms.length} alarms: ` : "";
    return alarmLine(count + alarms.map(withTime).join("; "), alarms[0].technical);
  }));
}

function withTime(alarm) {
  return alarm.lasted ? `${alarm.text} (${alarm.lasted})` : alarm.text;
}

function alarmLine(text, technical) {
  return made("div", text, technical ? "alarm technical" : "alarm");
}

/** Those about the patient, and then the technical ones. */
function byKind(items, isTechnical) {
  return [items.filter((item) => !isTechnical(item)), items.filter(isTechnical)].filter((kind) => kind.length);
}

/** Every alarm of the ward stays at the top, wherever its tile is. If they are many, only the beds are named. */
function drawAllAlarms(beds) {
  const box = byId("all-alarms");
  const all = beds.flatMap((bed) => bed.alarms.map((alarm) => ({ ...alarm, bed: bed.name })));
  const state = JSON.stringify([all.map(({ bed, text }) => [bed, text]), window.innerWidth, window.innerHeight]);
  if (box.drawn === state) return;
  box.drawn = state;
  box.hidden = !all.length;
  box.classList.remove("crowded");
  const kinds = byKind(all, (alarm) => alarm.technical);
  const tooHigh = () => box.offsetHeight > window.innerHeight / 5;
  box.replaceChildren(...kinds.flat().map((alarm) => alarmLine(`${alarm.bed}: ${alarm.text}`, alarm.technical)));
  if (!tooHigh()) return;
  box.replaceChildren(...kinds.map((alarms) => {
    const names = [...new Set(alarms.map((alarm) => alarm.bed))].join(", ");
    return alarmLine(`${alarms[0].technical ? "Technical" : "Patient"} alarms: ${names}`, alarms[0].technical);
  }));
  box.classList.toggle("crowded", tooHigh());
}

function bannerText(sinceS) {
  if (refusal) return refusal;
  if (ward?.ended) return `pulsegraph was stopped at ${new Date(answeredAt.wall).toLocaleString()}. Nothing here is current.`;
  return sinceS > LOST_S ? `Connection lost for ${Math.floor(sinceS)} s. Nothing here is current.` : "";
}

/** As many columns as give the largest tiles that all fit the screen. */
function columnsFor(count) {
  const [width, height] = [window.innerWidth, window.innerHeight];
  const size = (columns) => Math.min(width / columns, (TILE_SHAPE * height) / Math.ceil(count / columns));
  let best = 1;
  for (let columns = 2; columns <= width / LEAST_TILE_PX && width >= NARROW_PX; columns++) {
    if (size(columns) > size(best)) best = columns;
  }
  return best;
}

function draw() {
  const sinceS = secondsSinceAnswer();
  const banner = bannerText(sinceS);
  const lost = banner !== "";
  const key = chosenKey();
  document.body.classList.toggle("ended", Boolean(ward?.ended));
  document.body.classList.toggle("lost", lost);
  document.body.classList.toggle("one", key !== null);
  document.body.classList.toggle("narrow", window.innerWidth < NARROW_PX);
  say(byId("lost"), banner);
  byId("stay").hidden = key === null;
  drawAllAlarms(ward && !ward.ended ? ward.beds : []);
  if (!ward) {
    byId("beds").replaceChildren();
    for (const id of ["counts", "notice"]) say(byId(id), "");
    return;
  }
  const states = ward.beds.map((bed) => stateOf(bed, sinceS));
  const running = states.filter((state) => state === "running").length;
  const alarmed = ward.beds.filter((bed) => bed.alarms.length).length;
  document.title = `${ward.title} – pulsegraph`;
  setText(byId("title"), ward.title);
  say(byId("counts"), lost ? "" : `${running} of ${ward.beds.length} running, ${alarmed} with alarms`);
  say(byId("notice"), ward.notice);
  const shown = [];
  ward.beds.forEach((bed, index) => {
    if (key !== null && bed.key !== key) return;
    shown.push(tileOf(bed.key));
    drawTile(shown.at(-1), bed, states[index]);
  });
  for (const known of tiles.keys()) if (!ward.beds.some((bed) => bed.key === known)) tiles.delete(known);
  const box = byId("beds");
  if (shown.length !== box.children.length || shown.some((tile, index) => tile !== box.children[index])) {
    box.replaceChildren(...shown);
  }
  box.style.setProperty("--columns", columnsFor(shown.length));
}

async function ask(address, patienceMs) {
  const answer = await fetch(address, { signal: AbortSignal.timeout(patienceMs) });
  if (!answer.ok) throw Object.assign(new Error(await answer.text()), { told: true });
  return answer.json();
}

async function askForStay() {
  const key = chosenKey();
  if (key === null) return;
  stayAskedAt = performance.now();
  const question = ++stayQuestions;
  const ticks = Math.max(Math.floor(Math.min(window.innerWidth - 90, 800) / 85), 2);
  try {
    const stay = await ask(`stay?${new URLSearchParams({ bed: key, ticks, ...zoomed })}`, STAY_EVERY_MS);
    if (question === stayQuestions && stay.stay === chosenStay()) drawStay(stay);
  } catch (error) {
    if (question === stayQuestions) drawStay(null, error.told ? error.message : "The trends could not be fetched.");
  }
}

/** Trends are shown only under the patient whose they are. */
function followChosenStay() {
  if (openStay === chosenStay()) return;
  openStay = chosenStay();
  zoomed = {};
  drawStay(null);
  askForStay();
}

/** A token that was added to the end of a stay's address never reaches the server by itself. */
function takeToken() {
  const [hash, found] = location.hash.split(/[?&]token=/);
  if (found !== undefined) token = found;
  if (location.search || found !== undefined) history.replaceState(null, "", location.pathname + hash);
}

async function follow() {
  const askedAt = { steady: performance.now(), wall: Date.now() };
  try {
    ward = await ask(token ? `beds?token=${token}` : "beds", 1000 * LOST_S);
    token = ""; // it is in a cookie now
    if (secondsSinceAnswer() > LOST_S || performance.now() - stayAskedAt > STAY_EVERY_MS) askForStay();
    [answeredAt, refusal] = [askedAt, ""];
  } catch (error) {
    refusal = error.told ? error.message : "";
    if (error.told) ward = null;
  }
  setTimeout(follow, ASK_EVERY_MS);
  followChosenStay();
  draw();
}

takeToken();
window.addEventListener("hashchange", () => {
  takeToken();
  followChosenStay();
  draw();
});
document.addEventListener("visibilitychange", draw);
setInterval(draw, 250);
follow();
