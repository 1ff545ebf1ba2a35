"use strict";
// The plots of one stay, with their shared cursor and zoom. It uses the helpers of page.js.

const LEAST_DRAG_PX = 12;
const MOST_FLAGS = 30;

let drawnStay = null;
/** The `from_s` and `to_s` that the server is asked for. Without `to_s`, the plots follow the present. */
let zoomed = {};
let cursorS = null;
let dragFromS = null;

function shareOf(timeS) {
  return (timeS - drawnStay.from_s) / (drawnStay.to_s - drawnStay.from_s);
}

function placed(element, timeS) {
  element.style.left = `${100 * shareOf(timeS)}%`;
  return element;
}

function timeText(timeS) {
  if (drawnStay.clock) {
    const style = { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", second: "2-digit" };
    const date = new Date(drawnStay.clock.start_ms + 1000 * timeS);
    return date.toLocaleString("en-GB", { ...style, timeZone: drawnStay.clock.zone });
  }
  return `${Math.floor(timeS / 3600)}:${new Date(1000 * timeS).toISOString().slice(14, 19)}`;
}

function figureOf(plot) {
  const figure = byId("plot").content.firstElementChild.cloneNode(true);
  const part = (name) => figure.querySelector(name);
  const low = plot.levels[0];
  const high = plot.levels.at(-1);
  const xOf = (index) => 1000 * Math.min(Math.max(shareOf(plot.first_s + (index + 0.5) * plot.step_s), 0), 1);
  const yOf = (value) => (100 * (high - value)) / (high - low);
  const upright = (times) => times.map((timeS) => `M${1000 * shareOf(timeS)} -6V106`).join("");
  const dots = (points) => points.map((value, index) => (value === null ? "" : `M${xOf(index)} ${yOf(value)}h0.01`)).join("");
  const inside = plot.points.map((value) => (value !== null && value >= low && value <= high ? value : null));
  const alone = inside.map((value, index) => ((inside[index - 1] ?? inside[index + 1] ?? null) === null ? value : null));
  const beyond = plot.points.map((value, index) => (value === inside[index] ? null : Math.min(Math.max(value, low), high)));
  const markers = drawnStay.markers
    .map((marker, index) => ({ ...marker, number: index + 1 }))
    .filter((marker) => marker.time_s >= drawnStay.from_s && marker.time_s <= drawnStay.to_s);
  setText(part("figcaption"), plot.title);
  const levelLines = plot.levels.map((level) => `M0 ${yOf(level)}H1000`).join("");
  part(".grid").setAttribute("d", upright(drawnStay.ticks.map(([timeS]) => timeS)) + levelLines);
  part(".marks").setAttribute("d", upright(markers.map((marker) => marker.time_s)));
  part(".line").setAttribute("d", line(inside, xOf, yOf));
  part(".dots").setAttribute("d", dots(alone));
  part(".beyond").setAttribute("d", dots(beyond));
  part(".ticks").append(...drawnStay.ticks.map(([timeS, text]) => placed(made("span", text), timeS)));
  const frame = part(".frame");
  for (const level of plot.levels) {
    frame.appendChild(made("span", level, "level")).style.top = `${(yOf(level) + 6) / 1.12}%`;
  }
  if (plot.why_empty) frame.append(made("div", plot.why_empty, "why"));
  if (markers.length <= MOST_FLAGS) {
    frame.append(...markers.map((marker) => placed(made("span", marker.number, "flag"), marker.time_s)));
  }
  return figure;
}

function drawStay(stay, problem = "") {
  drawnStay = stay?.plots.length ? stay : null;
  say(byId("stay-problem"), problem || (stay && !drawnStay ? "This bed has no table to plot as yet." : ""));
  byId("zoom").hidden = !drawnStay;
  byId("plots").replaceChildren(...(stay?.plots ?? []).map(figureOf));
  setText(byId("axis"), drawnStay ? `${stay.axis}. An orange square is a value beyond the axis.` : "");
  byId("markers").replaceChildren(...(stay?.markers ?? []).map((marker) => {
    const item = made("li", "");
    item.append(made("time", marker.when), marker.text);
    return item;
  }));
  if (drawnStay) drawCursor();
  else cursorS = null;
}

function drawCursor() {
  const isShown = cursorS !== null && cursorS >= drawnStay.from_s && cursorS <= drawnStay.to_s;
  drawnStay.plots.forEach((plot, place) => {
    const figure = byId("plots").children[place];
    const cursor = figure.querySelector(".cursor");
    cursor.hidden = !isShown;
    if (!isShown) return;
    const otherS = dragFromS ?? cursorS;
    placed(cursor, Math.min(cursorS, otherS)).style.width = `${100 * Math.abs(shareOf(cursorS) - shareOf(otherS))}%`;
    const index = Math.floor((cursorS - plot.first_s) / plot.step_s);
    const value = plot.points[index] ?? null;
    const text = value === null ? "no value" : String(Number(value.toPrecision(4)));
    figure.querySelector("output").replaceChildren(`${timeText(plot.first_s + index * plot.step_s)} · `, made("b", text));
  });
}

function zoomTo(fromS, lengthS) {
  const startS = Math.max(Math.min(fromS, drawnStay.end_s - lengthS), 0);
  zoomed = startS + lengthS < drawnStay.end_s ? { from_s: startS, to_s: startS + lengthS } : { from_s: startS };
  askForStay();
}

/** Make the view so many times as long, around the cursor if that shows, and move it by so many of its lengths. */
function changeView(factor, lengths) {
  const lengthS = drawnStay.to_s - drawnStay.from_s;
  const atCursor = factor < 1 && cursorS !== null && Math.abs(shareOf(cursorS) - 0.5) <= 0.5;
  const middleS = atCursor ? cursorS : drawnStay.from_s + lengthS * (0.5 + lengths);
  zoomTo(middleS - (factor * lengthS) / 2, factor * lengthS);
}

/** A finger moves the cursor, and only a mouse selects. */
function onPointer(event) {
  const box = event.target.closest(".frame")?.getBoundingClientRect();
  if (!box || !drawnStay) return;
  const lengthS = drawnStay.to_s - drawnStay.from_s;
  cursorS = drawnStay.from_s + lengthS * Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1);
  const draggedS = dragFromS === null ? 0 : Math.abs(cursorS - dragFromS);
  if (event.type === "pointerup" && (draggedS / lengthS) * box.width > LEAST_DRAG_PX) {
    zoomTo(Math.min(cursorS, dragFromS), draggedS);
  }
  if (event.type === "pointerdown" && event.pointerType === "mouse") dragFromS = cursorS;
  if (!event.buttons) dragFromS = null;
  drawCursor();
}

for (const type of ["pointerdown", "pointermove", "pointerup"]) {
  document.getElementById("plots").addEventListener(type, onPointer);
}
for (const [id, action] of Object.entries({
  "zoom-in": () => changeView(0.5, 0),
  "zoom-out": () => changeView(2, 0),
  earlier: () => changeView(1, -0.5),
  later: () => changeView(1, 0.5),
  whole: () => zoomTo(0, drawnStay.end_s),
})) {
  document.getElementById(id).addEventListener("click", action);
}
