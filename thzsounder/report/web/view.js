"use strict";
// What is on the page: the latest answer of each kind, and the choices made on the map.
const now = { state: null, map: null, sweep: null, analysis: null, axes: {}, clicked: false };
const turns = { map: 0, sweep: 0, analysis: 0 };
const link = () => byId("link").value;
const filled = fields => Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== ""));
const settings = () => filled({ gate: byId("gate").value, range: byId("range").value, threshold: byId("threshold").value });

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
}

function showAnalysis() {
  const { values, profiles, label, command, warnings, notes } = now.analysis;
  const cell = value => value === null ? "" : Math.abs(value) < 10 ? value.toPrecision(3) : value.toFixed(1);
  byId("values").replaceChildren(...values.filter(row => row.slice(1).some(value => value !== null)).map(([name, ...numbers]) => {
    const row = document.createElement("tr");
    row.append(element("td", name), ...numbers.map(value => element("td", cell(value))));
    return row;
  }));
  byId("scanned").textContent = now.analysis.scanned;
  byId("pair").textContent = now.analysis.pair;
  byId("command").textContent = command;
  list("warnings", [...now.state.warnings, ...warnings]);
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
      now.clicked = false;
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

async function loadMap() {
  const map = await ask("map", filled(now.axes));
  if (!map) return;
  now.map = map;
  if (!byId("axes").contains(document.activeElement) || !now.clicked) showAxes();
  await showMap();
  byId("map").removeAllListeners("plotly_click");
  byId("map").on("plotly_click", ({ points }) => pick(points[0].customdata));
  if (map.strongest === null) {
    now.sweep = null;
    byId("pose").textContent = byId("flags").textContent = "";
    ["pdp", "s21"].forEach(id => notice(id, "Nothing has been measured here."));
  } else if (!now.clicked) await loadSweep(map.strongest);
}

function pick(number) {
  if (!(number >= 0)) return;
  now.clicked = true;
  return loadSweep(number);
}

async function loadLink() {
  Object.assign(now, { map: null, sweep: null, analysis: null, axes: {}, clicked: false });
  turns.sweep++;
  turns.analysis++;
  complain("");
  ["of-sweep", "of-link"].forEach(id => byId(id).classList.add("stale"));
  await loadMap();
  await loadAnalysis();
}

function changeSettings() {
  complain("");
  byId("range-slider").value = settings().range ?? byId("range-slider").max;
  if (now.sweep) loadSweep(now.sweep.number);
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
  if (!before) {
    byId("link").selectedIndex = Math.max(state.links.findIndex(each => each.sweeps), 0);
    await loadLink();
  } else if (progress(before) !== progress(state)) {
    await loadMap();
    await loadAnalysis();
  }
  if (state.growing) setTimeout(refresh, 3000);
}

byId("link").onchange = loadLink;
["gate", "range", "threshold"].forEach(id => byId(id).onchange = changeSettings);
for (const id of ["gate", "range"]) {
  const slider = byId(`${id}-slider`);
  slider.oninput = () => byId(id).value = slider.value >= slider.max - 1e-6 ? "" : +(+slider.value).toPrecision(4);
  slider.onchange = changeSettings;
}
["previous", "next"].forEach((id, n) => byId(id).onclick = () => pick(now.sweep?.neighbours[n]));
refresh();
