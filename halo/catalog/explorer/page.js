"use strict";

// Text from the catalog reaches the page only through textContent, value and fillText.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

// Okabe and Ito's colours, which the colour-blind can tell apart, and some of Tol's.
const COLORS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9",
  "#332288", "#999933", "#882255", "#44aa99", "#777777", "#661100"];
const MARGIN = { left: 70, right: 20, top: 12, bottom: 44 };
const REACH_PX = 20; // of a click
const LEAST_POINTS = 400; // along a drawn orbit
const POINTS_PER_HARMONIC = 6;
const STATE = ["x", "y", "z", "vx", "vy", "vz"];

// The data

function decoded(text, Kind) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Kind(bytes.buffer);
}

const columns = Object.fromEntries(Object.entries(data.columns).map(([name, text]) => [name, decoded(text, Float64Array)]));
const familyOf = decoded(data.family, Uint32Array);
const counts = decoded(data.counts, Uint16Array); // six for each row: the cosines and sines of x, y and z
const terms = decoded(data.terms, Float32Array);
const starts = new Uint32Array(counts.length + 1);
counts.forEach((count, i) => { starts[i + 1] = starts[i] + count; });
const kinds = [...new Set(data.families.map((family) => family.kind))];

const capitalised = (name) => name[0].toUpperCase() + name.slice(1);
const displayed = (name) => name.replace(/\b(dro|dpo|lpo)\b/, (word) => word.toUpperCase()).replace("lyapunov", capitalised);
const system = () => data.systems[byId("system").value];
const colorOfKind = (kind) => COLORS[kinds.indexOf(kind) % COLORS.length];
const colorOf = (row) => colorOfKind(data.families[familyOf[row]].kind);

// What can be plotted and filtered, in the present system's units.
function measures() {
  const { km, days } = system();
  const length = (name) => ({ name: km ? `${name}, km` : name, unit: km || 1 });
  return {
    period: { name: days ? "Period, days" : "Period", unit: days || 1 },
    jacobi: { name: "Jacobi constant", unit: 1 },
    stability_index: { name: "Stability index", unit: 1, logarithmic: true },
    periapsis: { ...length("Periapsis"), logarithmic: true },
    ay: length("y amplitude"),
    az: length("z amplitude"),
  };
}

// Positions along an orbit, from the smaller body, summed from its Fourier series.
function positions(row) {
  const count = Math.max(LEAST_POINTS, POINTS_PER_HARMONIC * Math.max(...counts.subarray(6 * row, 6 * row + 6)));
  const turn = Array.from({ length: count }, (_, i) => (2 * Math.PI * i) / count);
  const waves = [turn.map(Math.cos), turn.map(Math.sin)];
  return Array.from({ length: count + 1 }, (_, i) => {
    const point = [0, 0, 0];
    for (let half = 0; half < 6; half++) {
      const first = starts[6 * row + half];
      for (let k = 0; k < counts[6 * row + half]; k++) point[half >> 1] += terms[first + k] * waves[half & 1][(k * i) % count];
    }
    return point;
  });
}

// The filters

let shown = []; // rows that pass the filters
let placed = []; // each one's [x, y] on the diagram
let chosen = null;
let curve = [];

function element(tag, parent, text = "") {
  const made = parent.appendChild(document.createElement(tag));
  made.textContent = text;
  return made;
}

function fill(select, options, value) {
  select.replaceChildren(...options.map(([key, text]) => new Option(text, key)));
  if (value !== undefined) select.value = value;
}

function changeSystem() {
  const own = [...data.families.entries()].filter(([, family]) => data.systems[family.system] === system());
  const ownKinds = [...new Set(own.map(([, family]) => family.kind))];
  fill(byId("family"), [
    ["all", "all"],
    ...ownKinds.map((kind) => [`kind ${kind}`, `every ${displayed(kind)} family`]),
    ...own.map(([index, family]) => [index, displayed(family.name)]),
  ]);
  const names = Object.entries(measures()).map(([key, measure]) => [key, measure.name]);
  fill(byId("up"), names, byId("up").value || "jacobi");
  fill(byId("across"), names, byId("across").value || "period");
  byId("ranges").replaceChildren();
  for (const [key, name] of names) {
    const pair = element("div", element("label", byId("ranges"), name));
    for (const end of ["from", "to"]) {
      Object.assign(element("input", pair), { id: `${key}-${end}`, type: "number", step: "any", placeholder: end, oninput: filter });
    }
  }
  filter();
}

function filter() {
  const wanted = byId("family").value;
  const families = data.families.map((family, index) =>
    data.systems[family.system] === system() && ["all", `kind ${family.kind}`, String(index)].includes(wanted));
  const ranges = Object.entries(measures()).map(([key, { unit }]) =>
    [columns[key], byId(`${key}-from`).valueAsNumber / unit, byId(`${key}-to`).valueAsNumber / unit]);
  const withImpacts = byId("impacts").checked;
  const rows = byId("marks").checked ? familyOf.length : data.members;
  shown = [];
  for (let row = 0; row < rows; row++) {
    const outside = ranges.some(([values, low, high]) => values[row] < low || values[row] > high); // an empty end is NaN
    if (families[familyOf[row]] && !outside && (withImpacts || !columns.impacts[row])) shown.push(row);
  }
  const members = shown.filter((row) => row < data.members);
  byId("count").textContent = members.length
    ? `${members.length.toLocaleString("en")} of ${data.members.toLocaleString("en")} orbits`
    : "No orbit passes the filters; widen a range.";
  byId("legend").replaceChildren();
  for (const kind of new Set(shown.map((row) => data.families[familyOf[row]].kind))) {
    const item = element("li", byId("legend"));
    element("span", item).style.background = colorOfKind(kind);
    item.append(displayed(kind));
  }
  choose(shown.includes(chosen) ? chosen : members[members.length >> 1] ?? null);
}

// The diagram

function cleared(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  return { pen, width, height };
}

function stroke(pen, points, color, width = 1) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  Object.assign(pen, { strokeStyle: color, lineWidth: width }).stroke();
}

function write(pen, text, x, y, textAlign = "center") {
  Object.assign(pen, { fillStyle: "#222", textAlign, textBaseline: "middle" }).fillText(text, x, y);
}

const figures = (value, digits) => value.toLocaleString("en", { maximumSignificantDigits: digits });

// A step of 1, 2 or 5 times a power of ten, no less than `least`.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

// How one measure of the rows shown is laid between two pixels.
function axis(key, first, last) {
  const { name, unit, logarithmic } = measures()[key];
  const values = shown.map((row) => columns[key][row] * unit);
  const least = values.reduce((a, b) => Math.min(a, b));
  const most = values.reduce((a, b) => Math.max(a, b));
  const inDecades = logarithmic && least > 0 && most > 100 * least;
  const scaled = inDecades ? Math.log10 : (value) => value;
  const padding = 0.03 * (scaled(most) - scaled(least)) || 0.01 * Math.abs(most) || 1;
  const [low, high] = [scaled(least) - padding, scaled(most) + padding];
  const pixel = (value) => first + ((last - first) * (value - low)) / (high - low);
  const step = Math.max(roundStep((high - low) / 7), inDecades ? 1 : 0);
  const ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high && ticks.length < 10; i++) {
    ticks.push([pixel(i * step), inDecades ? `1e${i * step}` : figures(i * step + 0, 10)]);
  }
  return { name, ticks, pixels: values.map((value) => pixel(scaled(value))) };
}

function drawDiagram() {
  const { pen, width, height } = cleared(byId("diagram"));
  placed = [];
  if (!shown.length) return;
  const [left, right, top, bottom] = [MARGIN.left, width - MARGIN.right, MARGIN.top, height - MARGIN.bottom];
  const across = axis(byId("across").value, left, right);
  const up = axis(byId("up").value, bottom, top);
  for (const [x, text] of across.ticks) {
    stroke(pen, [[x, top], [x, bottom]], "#e6e6e6");
    write(pen, text, x, bottom + 12);
  }
  for (const [y, text] of up.ticks) {
    stroke(pen, [[left, y], [right, y]], "#e6e6e6");
    write(pen, text, left - 6, y, "right");
  }
  write(pen, across.name, (left + right) / 2, height - 10);
  pen.save();
  pen.rotate(-Math.PI / 2);
  write(pen, up.name, -(top + bottom) / 2, 8);
  pen.restore();
  placed = shown.map((_, i) => [across.pixels[i], up.pixels[i]]);
  shown.forEach((row, i) => {
    const [x, y] = placed[i];
    if (row >= data.members) return stroke(pen, [[x - 4, y], [x, y - 4], [x + 4, y], [x, y + 4], [x - 4, y]], "#222");
    pen.fillStyle = colorOf(row);
    pen.fillRect(x - 1.5, y - 1.5, 3, 3);
  });
  if (chosen === null) return;
  pen.beginPath();
  pen.arc(...placed[shown.indexOf(chosen)], 8, 0, 2 * Math.PI);
  Object.assign(pen, { strokeStyle: "black", lineWidth: 2 }).stroke();
}

function click({ offsetX, offsetY }) {
  let [nearest, reach] = [null, REACH_PX];
  placed.forEach(([x, y], i) => {
    const distance = Math.hypot(x - offsetX, y - offsetY);
    if (distance < reach) [nearest, reach] = [shown[i], distance];
  });
  if (nearest !== null) choose(nearest);
}

function step(event) {
  const next = chosen + { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (familyOf[next] === familyOf[chosen] && shown.includes(next)) choose(next);
}

// The chosen orbit

const camera = { azimuth: -1.05, elevation: 0.45, zoom: 1 };

function facts(row) {
  const rows = Object.entries(measures()).map(([key, { name, unit }]) => [name, figures(columns[key][row] * unit, 9)]);
  if (columns.impacts[row]) rows.push(["Impact", "this orbit passes inside a body"]);
  const born = data.bifurcations[row - data.members];
  if (born) rows.push(["Bifurcation", born.kind + (born.leadsTo ? `, birth of the ${born.leadsTo} family` : "")]);
  return rows;
}

function choose(row) {
  chosen = row;
  curve = row === null ? [] : positions(row);
  camera.zoom = 1;
  byId("facts").replaceChildren();
  byId("name").textContent = byId("state").value = byId("python").value = "";
  if (row !== null) {
    const state = `[${STATE.map((name) => columns[name][row]).join(", ")}]`;
    byId("name").textContent = displayed(data.families[familyOf[row]].name);
    byId("state").value = state;
    byId("python").value = `halo.correct_orbit(${state}, ${columns.period[row]}, system=${system().python})`;
    for (const [heading, text] of facts(row)) {
      const line = element("tr", byId("facts"));
      element("th", line, heading);
      element("td", line, text);
    }
  }
  drawDiagram();
  drawOrbit();
}

function drawOrbit() {
  const { pen, width, height } = cleared(byId("view"));
  if (!curve.length) return;
  const { mu, km, bodies, radii, points } = system();
  const [lows, highs] = [Math.min, Math.max].map((pick) => [0, 1, 2].map((i) => curve.reduce((a, p) => pick(a, p[i]), curve[0][i])));
  const middle = lows.map((low, i) => (low + highs[i]) / 2);
  const size = curve.reduce((a, p) => Math.max(a, Math.hypot(...p.map((value, i) => value - middle[i]))), 0);
  const scale = (0.42 * camera.zoom * Math.min(width, height)) / size;
  const [cosA, sinA, cosE, sinE] = [camera.azimuth, camera.elevation].flatMap((angle) => [Math.cos(angle), Math.sin(angle)]);
  const turned = ([x, y, z]) => [y * cosA - x * sinA, (x * cosA + y * sinA) * sinE - z * cosE];
  const projected = (point) => {
    const [x, y] = turned(point.map((value, i) => value - middle[i]));
    return [width / 2 + scale * x, height / 2 + scale * y];
  };
  stroke(pen, curve.map(([x, y]) => projected([x, y, 0])), "#ddd"); // its shadow on the bodies' plane
  [[-1, 0, 0], [0, 0, 0]].forEach((centre, i) => {
    const [x, y] = projected(centre);
    const radius = Math.max(3, scale * radii[i]);
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(pen, { fillStyle: "#999" }).fill();
    write(pen, capitalised(bodies[i]), x, y + radius + 9);
  });
  const smaller = projected([0, 0, 0]);
  points.forEach(([x, y, z], i) => {
    const [u, v] = projected([x - 1 + mu, y, z]);
    if (Math.hypot(u - smaller[0], v - smaller[1]) < 20) return; // its name would cover the body's
    write(pen, "+", u, v);
    write(pen, `L${i + 1}`, u, v - 11);
  });
  stroke(pen, curve.map(projected), colorOf(chosen), 2);
  ["x", "y", "z"].forEach((name, i) => {
    const [x, y] = turned([0, 1, 2].map((j) => Number(i === j)));
    stroke(pen, [[40, height - 40], [40 + 24 * x, height - 40 + 24 * y]], "#666");
    write(pen, name, 40 + 32 * x, height - 40 + 32 * y);
  });
  const bar = roundStep((50 / scale) * (km || 1));
  stroke(pen, [[width - 12 - (bar * scale) / (km || 1), height - 12], [width - 12, height - 12]], "#222", 2);
  write(pen, figures(bar, 3) + (km ? " km" : ""), width - 12, height - 24, "right");
}

function turn(event) {
  if (!event.buttons) return;
  camera.azimuth -= event.movementX / 150;
  camera.elevation = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, camera.elevation + event.movementY / 150));
  drawOrbit();
}

function zoom(event) {
  event.preventDefault();
  camera.zoom *= Math.exp(-event.deltaY / 500);
  drawOrbit();
}

function copy(id) {
  byId(id).select();
  if (navigator.clipboard) navigator.clipboard.writeText(byId(id).value).catch(() => document.execCommand("copy"));
  else document.execCommand("copy");
}

document.title = byId("title").textContent = data.title;
fill(byId("system"), data.systems.map((item, index) => [index, item.name]));
byId("system").onchange = changeSystem;
for (const id of ["family", "impacts", "marks"]) byId(id).onchange = filter;
for (const id of ["up", "across"]) byId(id).onchange = drawDiagram;
for (const id of ["state", "python"]) byId(`copy-${id}`).onclick = () => copy(id);
Object.assign(byId("diagram"), { onclick: click, onkeydown: step });
Object.assign(byId("view"), { onpointermove: turn, onwheel: zoom });
window.onresize = () => choose(chosen);
changeSystem();
