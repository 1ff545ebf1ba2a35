"use strict";
// Whatever comes from the ward is set as text, and never as markup.

const ASK_EVERY_MS = 700;
const LOST_S = 3.5;
const STALE_S = 4.5;
const STAY_EVERY_MS = 15000;
const TILE_SHAPE = 2; // width over height
const LEAST_TILE_PX = 170;
const NARROW_PX = 600;
const DASH = "–";

const byId = (id) => document.getElementById(id);
const tiles = new Map();
let ward = null;
let answeredAt = null;
let refusal = "";
let stayAskedAt = -Infinity;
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
  tile.title = [bed.name, bed.note, ...bed.alarms].filter(Boolean).join("\n");
  setText(part(".name"), bed.name);
  setText(part(".patient"), bed.patient);
  setText(part(".state"), state);
  setText(part(".usable"), `Usable ${current && bed.usable_pct !== null ? `${bed.usable_pct} %` : DASH}`);
  const about = [bed.simulated && "simulated", bed.channel, current && bed.time, bed.note];
  setText(part(".about"), about.filter(Boolean).join(" · "));
  part("path").setAttribute("d", current ? line(bed.wave, (index) => index, (level) => 99 - level) : "");
  part(".values").replaceChildren(...bed.values.map(({ title, text, unit }) => {
    const [box, number] = [made("div", ""), made("dd", current ? text : DASH)];
    number.append(made("small", unit));
    box.append(made("dt", title), number);
    return box;
  }));
  const whole = document.body.matches(".one, .narrow") || ward.beds.length <= 12;
  const alarms = whole || bed.alarms.length < 2 ? bed.alarms : [`${bed.alarms.length} alarms: ${bed.alarms.join("; ")}`];
  part(".alarms").replaceChildren(...alarms.map((text) => made("div", text)));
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
  const [lost, key] = [sinceS > LOST_S, chosenKey()];
  document.body.classList.toggle("lost", lost);
  document.body.classList.toggle("one", key !== null);
  document.body.classList.toggle("narrow", window.innerWidth < NARROW_PX);
  say(byId("lost"), lost ? `Connection lost for ${Math.floor(sinceS)} s. Nothing here is current. ${refusal}` : "");
  byId("stay").hidden = key === null;
  if (!ward) return;
  const states = ward.beds.map((bed) => stateOf(bed, sinceS));
  const running = states.filter((state) => state === "running").length;
  const alarmed = ward.beds.filter((bed) => bed.alarms.length).length;
  document.title = `${ward.title} – pulsegraph`;
  setText(byId("title"), ward.title);
  setText(byId("counts"), lost ? "" : `${running} of ${ward.beds.length} running, ${alarmed} with alarms`);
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

function placed(element, share) {
  element.style.left = `${100 * share}%`;
  return element;
}

function figureOf(plot, stay) {
  const figure = byId("plot").content.firstElementChild.cloneNode(true);
  const part = (name) => figure.querySelector(name);
  const rules = (times) => times.map((timeS) => `M${(1000 * timeS) / stay.end_s} -6V106`).join("");
  const xOf = (index) => Math.min((1000 * (index + 0.5) * plot.step_s) / stay.end_s, 1000);
  setText(part("figcaption"), plot.title);
  setText(part(".low"), plot.range[0]);
  setText(part(".high"), plot.range[1]);
  part(".grid").setAttribute("d", rules(stay.ticks.map(([timeS]) => timeS)));
  part(".marks").setAttribute("d", rules(stay.markers.map((marker) => marker.time_s)));
  part(".line").setAttribute("d", line(plot.points, xOf, (value) => (100 * (plot.high - value)) / (plot.high - plot.low)));
  part(".ticks").append(...stay.ticks.map(([timeS, text]) => placed(made("span", text), timeS / stay.end_s)));
  if (stay.markers.length <= 30) {
    const flags = stay.markers.map((marker, index) => placed(made("span", index + 1, "flag"), marker.time_s / stay.end_s));
    part(".frame").append(...flags);
  }
  return figure;
}

function drawStay(stay, problem = "") {
  say(byId("stay-problem"), problem || (stay && !stay.plots.length ? "This bed has no table to plot as yet." : ""));
  byId("plots").replaceChildren(...(stay?.plots ?? []).map((plot) => figureOf(plot, stay)));
  setText(byId("axis"), stay?.axis ?? "");
  byId("markers").replaceChildren(...(stay?.markers ?? []).map((marker) => {
    const item = made("li", "");
    item.append(made("time", marker.when), marker.text);
    return item;
  }));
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
  const ticks = Math.max(Math.floor(Math.min(window.innerWidth - 90, 800) / 85), 2);
  try {
    const stay = await ask(`stay?${new URLSearchParams({ bed: key, ticks })}`, STAY_EVERY_MS);
    if (key === chosenKey()) drawStay(stay);
  } catch (error) {
    if (key === chosenKey()) drawStay(null, error.told ? error.message : "The trends could not be fetched.");
  }
}

async function follow() {
  const askedAt = { steady: performance.now(), wall: Date.now() };
  try {
    ward = await ask("beds", 1000 * LOST_S);
    if (secondsSinceAnswer() > LOST_S || performance.now() - stayAskedAt > STAY_EVERY_MS) askForStay();
    [answeredAt, refusal] = [askedAt, ""];
  } catch (error) {
    refusal = error.told ? error.message : "";
  }
  setTimeout(follow, ASK_EVERY_MS);
  draw();
}

if (location.search) history.replaceState(null, "", location.pathname + location.hash); // the token is in a cookie now
window.addEventListener("hashchange", () => {
  drawStay(null);
  draw();
  askForStay();
});
document.addEventListener("visibilitychange", draw);
setInterval(draw, 250);
follow();
