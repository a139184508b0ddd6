"use strict";
// What is on the page: the latest answer of each kind, and the choices made on the map.
const now = { state: null, map: null, sweep: null, analysis: null, axes: {}, clicked: false, pose: null, bad: new Set() };
const SETTINGS = ["gate", "range", "threshold"];
const turns = { map: 0, sweep: 0, analysis: 0 };
const link = () => byId("link").value;
const filled = fields => Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== ""));
const settings = () => filled({ gate: byId("gate").value, range: byId("range").value, threshold: byId("threshold").value });

// The address holds every choice, so that a reload or a bookmark brings the same view back.
function remember() {
  const axes = Object.entries(filled(now.axes)).map(([name, value]) => [`map.${name}`, value]);
  const choices = filled({ link: link(), ...settings(), sweep: now.clicked ? now.sweep?.number ?? "" : "", bad: [...now.bad].join() });
  history.replaceState(null, "", `#${new URLSearchParams([...Object.entries(choices), ...axes])}`);
}

async function recall(links) {
  const kept = new URLSearchParams(location.hash.slice(1));
  const chosen = links.findIndex(each => kept.has("link") ? `${each.link_id}` === kept.get("link") : each.sweeps);
  byId("link").selectedIndex = Math.max(chosen, 0);
  SETTINGS.filter(id => kept.has(id)).forEach(id => byId(id).value = kept.get(id));
  byId("range-slider").value = settings().range ?? byId("range-slider").max;
  now.axes = Object.fromEntries([...kept].filter(([name]) => name.startsWith("map.")).map(([name, value]) => [name.slice(4), value]));
  now.bad = new Set(kept.get("bad")?.match(/\d+/g)?.map(Number));
  await loadLink();
  if (kept.has("sweep")) await pick(+kept.get("sweep"));
}

function complain(text) {
  Object.assign(byId("error"), { textContent: text, hidden: !text });
}

// Gives null if the question failed, or if a later one of its kind has taken its place.
async function ask(kind, fields = {}) {
  const turn = turns[kind] = (turns[kind] || 0) + 1;
  const answer = await fetch(`${kind}?${new URLSearchParams({ link: link(), ...fields })}`).then(reply => reply.json())
    .catch(() => ({ error: "thzsounder view has ended or cannot be reached." }));
  if (turn !== turns[kind]) return null;
  if (answer.error) complain(answer.error);
  return answer.error ? null : answer;
}

function pathMarks(x, y, color) {
  const paths = now.analysis?.paths;
  const angle = (n, end) => ["azimuth", "elevation"].map(plane => paths[`${end}_${plane}_deg`][n]).filter(each => each !== null).map(each => `${each.toFixed(1)}°`);
  const words = n => [`${paths.delay_ns[n].toFixed(3)} ns, ${paths.path_gain_db[n]?.toFixed(1)} dB`,
    ...["Tx", "Rx"].filter(end => angle(n, end.toLowerCase()).length).map(end => `${end} ${angle(n, end.toLowerCase()).join(", ")}`)].join("<br>");
  return {
    x: paths?.[x] ?? [], y: paths?.[y] ?? [], name: "Paths of the link", mode: "markers", hovertemplate: "%{text}<extra></extra>",
    text: paths?.delay_ns.map((_, n) => words(n)), marker: { symbol: "circle-open", size: 7, color },
  };
}

function gateShape() {
  const gate = settings().gate;
  return gate ? [{ type: "rect", x0: +gate, x1: 1e7, yref: "paper", y0: 0, y1: 1, fillcolor: "#0002", line: { width: 0 } }] : [];
}

function showMap() {
  const { map, sweep } = now, marks = [];
  if (!map) return;
  if (map.y && now.analysis?.paths[map.x.name] && now.analysis.paths[map.y.name]) {
    const rings = pathMarks(map.x.name, map.y.name, "#fff");
    const within = (angles, { values }) => angles.map(each => each === null ? null : each + 360 * Math.round(((values[0] + values.at(-1)) / 2 - each) / 360));
    marks.push({ ...rings, x: within(rings.x, map.x), y: within(rings.y, map.y), showlegend: false, hoverinfo: "skip", hovertemplate: null });
  }
  return drawMap("map", map, map.label, link(), sweep?.pose, marks);
}

function showProfile() {
  const { sweep, analysis } = now;
  if (!sweep) return;
  if (!sweep.pdp) return notice("pdp", `No delay profile, because ${sweep.why_no_delays}.`);
  const ends = [sweep.pdp.x0, sweep.pdp.x0 + sweep.pdp.dx * (sweep.pdp.y.length - 1)];
  const level = (db, name, color, dash) => ({ x: ends, y: [db, db], name: `${name} ${db.toFixed(1)} dB`, mode: "lines", line: { color, dash, width: 1.5 }, hoverinfo: "name" });
  const threshold = Math.max(sweep.threshold_db, analysis?.floor_db ?? -Infinity);
  const top = highest([...now.map.db.flat(), ...sweep.pdp.y, ...analysis?.paths.path_gain_db ?? []]);
  Object.assign(byId("gate-slider"), { min: Math.max(ends[0], 0), max: ends[1], step: "any" }).value = settings().gate ?? ends[1];
  return draw("pdp", [
    { ...curve(sweep.pdp, "PDP", "ns"), showlegend: false }, level(sweep.noise_db, "Noise", "#222", "dot"),
    level(threshold, "Threshold", ORANGE, "dash"), pathMarks("delay_ns", "path_gain_db", "#000"),
  ], link(), { xaxis: axis("Delay (ns)", { range: [...ends] }), yaxis: axis(sweep.label, { range: [sweep.noise_db - 15, top + 5] }), shapes: gateShape() });
}

function notice(id, text) {
  const hidden = { visible: false };
  return draw(id, [], "none", { xaxis: hidden, yaxis: hidden, annotations: [{ text, showarrow: false, xref: "paper", yref: "paper" }] });
}

async function loadSweep(number) {
  const sweep = await ask("sweep", { sweep: number, ...settings() });
  if (!sweep || !now.map) return;
  now.sweep = sweep;
  await Promise.all([showProfile(), drawSweep("s21", sweep.s21, link()), Plotly.relayout("map", { shapes: cursor(now.map, sweep.pose) })]);
  byId("of-sweep").classList.remove("stale");
  byId("pose").textContent = sweep.title;
  byId("flags").textContent = sweep.flags && `flagged: ${sweep.flags}`;
  if (now.clicked) now.pose = sweep.pose;
  showMarks();
}

function showMarks() {
  Object.assign(byId("mark"), { hidden: !now.state.amend || !now.sweep, textContent: now.bad.has(now.sweep?.number) ? "Unmark" : "Mark as bad" });
  byId("marked").hidden = !now.bad.size || !now.state.amend;
  byId("amend").textContent = `${now.state.amend} --exclude ${[...now.bad].sort((a, b) => a - b)} --reason "Marked as bad in the viewer"`;
  remember();
}

function clearSweep(text) {
  now.sweep = null;
  byId("pose").textContent = byId("flags").textContent = "";
  byId("mark").hidden = true;
  return Promise.all(["pdp", "s21"].map(id => notice(id, text)));
}

const showWarnings = () => list("warnings", [...now.state.warnings, ...now.analysis?.warnings ?? []]);

function showAnalysis() {
  const { values, profiles, label, command, notes } = now.analysis;
  const cell = value => value === null ? "" : Math.abs(value) < 10 ? value.toPrecision(3) : value.toFixed(1);
  byId("values").replaceChildren(...values.filter(row => row.slice(1).some(value => value !== null)).map(([name, ...numbers]) => {
    const row = document.createElement("tr");
    row.append(element("td", name), ...numbers.map(value => element("td", cell(value))));
    return row;
  }));
  byId("scanned").textContent = now.analysis.scanned;
  byId("pair").textContent = now.analysis.pair;
  byId("command").textContent = command;
  showWarnings();
  list("notes", notes);
  const src = now.analysis.floor_plan, alt = "The link, its paths of one bounce and their scatterers, from above";
  byId("site").hidden = !src;
  byId("floor-plan").replaceChildren(...src ? [element("img", "", { src, alt, width: 460 })] : []);
  byId("amended").hidden = !now.state.history.length;
  byId("history").replaceChildren(...now.state.history.map(entry => element("p", entry)));
  if (!profiles) return notice("omni", "No delay profile. The notes say why.");
  draw("omni", [curve(profiles.omni, "Omni", "ns"), curve(profiles.maxdir, "Max-dir", "ns", ORANGE), pathMarks("delay_ns", "path_gain_db", "#000")],
    link(), { xaxis: axis("Delay (ns)", { range: profiles.shown_ns }), yaxis: axis(label), shapes: gateShape() });
}

// One analysis runs at a time. What changes meanwhile is worked out once it is over.
let analysing = false, outdated = false;
async function loadAnalysis() {
  byId("of-link").classList.add("stale");
  outdated = true;
  if (analysing) return;
  analysing = true;
  byId("busy").hidden = false;
  let analysis;
  while (outdated) {
    outdated = false;
    analysis = await ask("analysis", settings());
  }
  analysing = false;
  byId("busy").hidden = true;
  if (!analysis) return;
  now.analysis = analysis;
  showAnalysis();
  showProfile();
  showMap();
  byId("of-link").classList.remove("stale");
}

function showAxes() {
  const { coordinates, x, y } = now.map;
  const choice = (key, text, options, value) => {
    const select = document.createElement("select"), label = element("label", `${text} `);
    select.append(...options.map(([value, text]) => element("option", text, { value })));
    select.value = value;
    select.onchange = () => {
      now.axes = { ...now.axes, x: x.name, y: y?.name ?? "", [key]: select.value };
      loadMap();
    };
    label.append(select);
    return label;
  };
  const names = coordinates.map(each => [each.name, each.label]);
  const held = coordinates.filter(each => ![x.name, y?.name].includes(each.name)).map(({ name, label, values, shown }) =>
    choice(name, label, [["", "strongest"], ...values.map((value, n) => [value, shown[n]])], now.axes[name] ?? ""));
  byId("axes").replaceChildren(...names.length < 2 ? [] : [choice("x", "x", names, x.name), choice("y", "y", [["", "none"], ...names], y?.name ?? ""), ...held]);
}

// Gives whether there is a map. `follow` says that only more sweeps have come, so the choices stay as they are.
async function loadMap(follow = false) {
  const map = await ask("map", filled(now.axes));
  if (!map) return false;
  now.map = map;
  byId("gains").textContent = map.gains;
  if (!follow || !byId("axes").contains(document.activeElement)) showAxes();
  await showMap();
  byId("map").removeAllListeners("plotly_click");
  byId("map").on("plotly_click", ({ points }) => pick(points[0].customdata));
  if (map.strongest === null) await clearSweep("Nothing has been measured here.");
  else if (!follow || !now.clicked) {
    const [row, column] = cellOf(now.pose), same = map.sweep[row]?.[column];
    now.clicked = same >= 0;
    await loadSweep(now.clicked ? same : map.strongest);
  }
  remember();
  return true;
}

// The row and the column of a pose on the map; -1 where it has none.
function cellOf(pose) {
  return [now.map.y, now.map.x].map(side => side ? side.values.findIndex(each => Math.abs(each - pose?.[side.name]) < 1e-5) : 0);
}

// To the next measured cell in this direction.
function step(up, right) {
  let [row, column] = cellOf(now.sweep.pose), number;
  do number = now.map.sweep[row += up]?.[column += right]; while (number < 0);
  pick(number);
}

function pick(number) {
  if (!(number >= 0)) return;
  now.clicked = true;
  return loadSweep(number);
}

async function loadLink() {
  Object.assign(now, { map: null, analysis: null });
  turns.sweep++;
  turns.analysis++;
  complain("");
  ["of-sweep", "of-link"].forEach(id => byId(id).classList.add("stale"));
  byId("values").replaceChildren();
  showWarnings();
  await Promise.all([clearSweep(""), notice("omni", "")]);
  const wanted = link();
  // The axes of the last link are kept if this one has them.
  if (!await loadMap() && wanted === link() && Object.keys(now.axes).length) {
    now.axes = {};
    complain("");
    await loadMap();
  }
  await loadAnalysis();
}

function changeSettings() {
  complain("");
  byId("range-slider").value = settings().range ?? byId("range-slider").max;
  if (now.sweep) loadSweep(now.sweep.number);
  else if (now.map) loadMap();
  loadAnalysis();
}

async function refresh() {
  const state = await ask("state"), before = now.state;
  if (!state) return setTimeout(refresh, 5000);
  now.state = state;
  document.title = byId("name").textContent = state.name;
  byId("simulated").hidden = !state.simulated;
  byId("about").textContent = state.about;
  state.links.forEach(({ link_id, label, sweeps, planned }, n) => {
    const option = byId("link").options[n] ?? byId("link").appendChild(element("option", "", { value: link_id }));
    option.textContent = sweeps < planned ? `${label} (${sweeps} of ${planned} sweeps)` : label;
  });
  const progress = ({ links }) => JSON.stringify(links[link() - 1]);
  showWarnings();
  if (!before) await recall(state.links);
  else if (progress(before) !== progress(state)) {
    await loadMap(true);
    await loadAnalysis();
  }
  if (state.growing) setTimeout(refresh, 3000);
}

byId("link").onchange = loadLink;
SETTINGS.forEach(id => byId(id).onchange = changeSettings);
for (const id of ["gate", "range"]) {
  const slider = byId(`${id}-slider`);
  slider.oninput = () => byId(id).value = slider.value >= slider.max - 1e-6 ? "" : +(+slider.value).toPrecision(4);
  slider.onchange = changeSettings;
}
["previous", "next"].forEach((id, n) => byId(id).onclick = () => pick(now.sweep?.neighbours[n]));
byId("mark").onclick = () => {
  if (!now.bad.delete(now.sweep.number)) now.bad.add(now.sweep.number);
  showMarks();
};
document.onkeydown = event => {
  const way = { ArrowUp: [1, 0], ArrowDown: [-1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
  if (!way || !now.sweep || !now.map || event.altKey || event.target.matches("input, select")) return;
  event.preventDefault();
  step(...way);
};
byId("map").onpointerdown = () => document.activeElement.blur();
refresh();
