"use strict";
let drawn = "", ended = false;

function drawDrift(visits) {
  const last = visits.at(-1), x = visits.map(visit => (visit[0] - visits[0][0]) / 60);
  byId("drift-now").textContent = !last ? "(no visit to a reference pose yet)"
    : last[1] === null ? "(no signal at the reference pose)" : `now ${last[1].toFixed(2)} dB, ${last[2].toFixed(1)}°`;
  const trace = (column, yaxis, color, unit) => ({
    x, y: visits.map(visit => visit[column]), yaxis, mode: "lines+markers", line: { color, width: 1 }, marker: { size: 4 },
    hovertemplate: `%{x:.1f} min, %{y}${unit}<extra></extra>`,
  });
  const around = size => ({ autorangeoptions: { include: [-size, size] } });
  draw("drift", [trace(1, "y", BLUE, " dB"), trace(2, "y2", ORANGE, "°")], "run", {
    showlegend: false, xaxis: axis("Minutes since the first visit", { anchor: "y2", rangemode: "nonnegative" }),
    yaxis: axis("Level (dB)", { domain: [0.55, 1], ...around(0.2) }), yaxis2: axis("Phase (°)", { domain: [0, 0.45], ...around(5) }),
  });
}

function drawSensor({ name, x, y }) {
  const id = `sensor-${name}`, now = y.at(-1);
  if (!byId(id)) {
    const section = element("section", "");
    section.append(element("h2", ""), element("div", "", { id, className: "plot" }));
    byId("plots").append(section);
  }
  byId(id).previousSibling.textContent = `${name}: ${now === null ? "no reading" : Number(now.toPrecision(6))}`;
  const trace = { x, y, mode: "lines+markers", line: { color: BLUE, width: 1 }, marker: { size: 4 }, hovertemplate: "%{x:.1f} min, %{y}<extra></extra>" };
  draw(id, [trace], "run", { showlegend: false, xaxis: axis("Minutes since the first sweep", { rangemode: "nonnegative" }), yaxis: axis("Reading") });
}

function drawLevels({ x, y }, hasSweep) {
  const shown = { levels: true, s21: hasSweep, pdp: hasSweep, map: false, drift: false };
  for (const [id, on] of Object.entries(shown)) byId(id).parentElement.hidden = !on;
  const trace = { x, y, mode: "lines", line: { color: BLUE, width: 1 }, hovertemplate: "%{x:.2f} s, %{y} dB<extra></extra>" };
  draw("levels", [trace], "run", { showlegend: false, xaxis: axis("Seconds since the first sweep"), yaxis: axis("Level (dB)") });
}

function showEnding(ending, name) {
  ended = true;
  document.title = `${ending.state}: ${name}`;
  byId("left").textContent = byId("activity").textContent = "";
  byId("end-state").textContent = `${ending.state}.`;
  byId("end-reason").textContent = ending.reason;
  byId("end-next").textContent = ending.next;
  Object.assign(byId("ending"), { hidden: false, className: ending.state === "Finished" ? "" : "warning" });
}

function duration(seconds) {
  const minutes = Math.round(seconds / 60);
  return seconds < 90 ? `${seconds} s` : minutes < 90 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

function show(state) {
  const now = `${state.done} ${state.total} ${state.drift.at(-1)}`;
  if (now !== drawn) {
    drawn = now;
    drawDrift(state.drift);
    state.sensors.forEach(drawSensor);
    if (state.levels) drawLevels(state.levels, Boolean(state.latest));
    if (state.latest) {
      const { link, where, pose, s21, pdp, map } = state.latest;
      byId("pose").textContent = `Link ${link} · ${where}`;
      drawSweep("s21", s21, "run");
      draw("pdp", [curve(pdp, "PDP", "ns")], "run", { xaxis: axis("Delay (ns)"), yaxis: axis("Power (dB)") });
      drawMap("map", map, "Peak power (dB)", "run", pose);
    }
  }
  document.title = `${Math.floor(100 * state.done / state.total)} % ${state.name}`;
  byId("name").textContent = state.name;
  byId("simulated").hidden = !state.simulated;
  byId("bar").value = state.done / state.total;
  byId("progress").textContent = `${state.done} of ${state.total} sweeps`;
  byId("left").textContent = state.seconds_left === null ? "" : `· ${duration(state.seconds_left)} left`;
  byId("activity").textContent = `· ${state.activity}`;
  byId("calm").hidden = state.warnings.length > 0;
  list("warnings", state.warnings);
  byId("offline").hidden = true;
  if (state.ending) showEnding(state.ending, state.name);
}

function showNoContact() {
  document.title = `No contact: ${byId("name").textContent}`;
  byId("left").textContent = byId("activity").textContent = "";
  byId("offline").hidden = false;
}

const ask = (what, ms) => fetch(what, { signal: AbortSignal.timeout(ms) }).then(reply => reply.ok ? reply.json() : null).catch(() => null);

async function refresh() {
  const state = await ask("state", 5000);
  if (ended) return;
  setTimeout(refresh, 1000);
  if (state) show(state);
  else showNoContact();
}

// The server holds this question until the run ends, and answers it just before it closes.
async function awaitEnding() {
  const state = await ask("end", 60000);
  if (state?.ending) show(state);
  else if (state) awaitEnding();
  else if (!ended) setTimeout(awaitEnding, 1000);
}
refresh();
awaitEnding();
