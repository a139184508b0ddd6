// What the live page and the viewer share. Plotly reads tags in its labels, so users' text never goes to it.
"use strict";
const byId = id => document.getElementById(id);
const [BLUE, ORANGE] = ["#0072b2", "#d55e00"];
const MAP_RANGE_DB = 60;
const CONFIG = {
  responsive: true, displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "autoScale2d", "toImage"]],
};

function element(tag, text, more = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, more);
}

function list(id, findings) {
  byId(id).replaceChildren(...findings.map(({ code, text, cause, cure }, n) => {
    const item = element("li", code === "note" ? text : `${text} [${code}]`);
    if (cause && findings[n + 1]?.code !== code) item.append(element("small", `Cause: ${cause} Cure: ${cure}`.replaceAll("`", ""), { className: "advice" }));
    return item;
  }));
}

const axis = (text, more) => ({ title: { text, standoff: 6 }, zeroline: false, showline: true, linecolor: "#bbb", ...more });
const highest = values => values.reduce((top, value) => value === null ? top : Math.max(top, value), -Infinity);

// A zoom lasts for as long as `view` stays the same.
function draw(id, traces, view, layout) {
  return Plotly.react(id, traces, {
    margin: { l: 68, r: 12, t: 24, b: 42 }, font: { family: "system-ui, sans-serif", size: 12 }, uirevision: view,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" }, hovermode: "closest", ...layout,
  }, CONFIG);
}

function curve(points, name, unit, color = BLUE) {
  return { ...points, name, mode: "lines", line: { color, width: 1.2 }, hovertemplate: `%{x:.6~g} ${unit}, %{y:.2f} dB<extra></extra>` };
}

function drawSweep(id, points, view) {
  return draw(id, [curve(points, "S21", "GHz")], view, { xaxis: axis("Frequency (GHz)"), yaxis: axis("|S21| (dB)") });
}

// Measured poses have a colour, skipped ones a cross, and missing ones a grey dot. `marks` go on top.
function drawMap(id, map, label, view, pose, marks = []) {
  const xs = map.x.values, top = highest(map.db.flat());
  const low = Math.max(top - MAP_RANGE_DB, -highest(map.db.flat().map(level => level === null ? null : -level)));
  const empty = (cells, name, marker) => ({
    x: cells.map(cell => xs[cell[1]]), y: cells.map(cell => map.y ? map.y.values[cell[0]] : 0.03), yaxis: map.y ? "y" : "y2",
    name, mode: "markers", marker, showlegend: true, hovertemplate: `${name}<extra></extra>`,
  });
  const levels = map.y ? {
    type: "heatmap", x: xs, y: map.y.values, z: map.db, customdata: map.sweep, colorscale: "Viridis", hoverongaps: false,
    zmin: Math.min(low, top - 1), zmax: top, colorbar: { thickness: 12, title: { text: label, side: "right" } },
    hovertemplate: "%{x}, %{y}: %{z:.1f} dB<extra></extra>",
  } : {
    x: xs, y: map.db[0], customdata: map.sweep[0], mode: "lines+markers", line: { color: BLUE, width: 1 }, showlegend: false,
    hovertemplate: "%{x}: %{y:.1f} dB<extra></extra>",
  };
  const traces = [
    levels,
    empty(map.skipped, "Skipped", { symbol: "x-thin", size: 4, line: { width: 0.8, color: "#e8a878" } }),
    empty(map.missing, "Not measured", { size: 4, color: "#bbb" }),
    ...marks,
  ];
  const edges = values => [1.5 * values[0] - values[1] / 2, 1.5 * values.at(-1) - values.at(-2) / 2];
  const cells = values => map.y ? { showgrid: false, range: edges(values), ...(values.length < 6 && { tickvals: values }) } : {};
  return draw(id, traces.filter(trace => trace.x.length), `${view} ${map.x.name} ${map.y?.name}`, {
    xaxis: axis(map.x.label, cells(xs)), yaxis: map.y ? axis(map.y.label, cells(map.y.values)) : axis(label),
    shapes: cursor(map, pose), yaxis2: { overlaying: "y", range: [0, 1], visible: false, fixedrange: true },
  });
}

// A frame round the cell of a pose. As a shape, it can move without the map being drawn again.
function cursor(map, pose) {
  const x = pose?.[map.x.name], y = map.y ? pose?.[map.y.name] : map.db[0][map.x.values.findIndex(each => Math.abs(each - x) < 1e-6)];
  const size = { xsizemode: "pixel", ysizemode: "pixel", x0: -7, x1: 7, y0: -7, y1: 7 };
  return [{ type: "rect", xanchor: x, yanchor: y, ...size, line: { color: "#e8112d", width: 2 }, visible: Number.isFinite(x) && Number.isFinite(y) }];
}
