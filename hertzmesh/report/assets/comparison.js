// Several runs side by side.

const RUN_COLOURS = ["#1659c7", "#e0701a", "#1b9e77", "#c2399b", "#7a5c3a", "#56b4e9", "#d6353f", "#7b61d9", "#8a9a1b", "#5d6878"];

const comparing = () => state.runs.length > 1;
const runName = (run) => literal(shortened(run.label, 36));
const namesake = (run) => run.nodes.find((node) => node.id === state.node.id);
const firstOnTop = (traces) => traces.map((trace, legendrank) => ({ ...trace, legendrank })).reverse();

function verdict() {
  const scored = state.runs.filter((run) => known(run.network.f.rms_hz)).sort((a, b) => a.network.f.rms_hz - b.network.f.rms_hz);
  if (scored.length < 2) return `${state.runs.length} runs, side by side.`;
  const [best, next] = scored.map((run) => hertz(run.network.f.rms_hz));
  const [first, second] = scored.map((run) => `“${run.label}”`);
  if (best === next) return `${first} and ${second} share the lowest frequency error: ${best}.`;
  return `${first} has the lowest frequency error: ${best}, against ${next} for ${second}.`;
}

function showComparison() {
  const { runs } = state;
  byId("comparison").hidden = byId("to-comparison").hidden = !comparing();
  if (!comparing()) return;
  const recorded = runs.some((run) => known(run.network.f.spread_hz));
  const headings = ["RMS alone", "RMS in network", "Gain", "Peak", ...(recorded ? ["Spread"] : []), "Relay trips", "Messages"];
  const rows = runs.map((run) => {
    const { f, f_alone: alone, gain_db: gain, messages } = run.network;
    return row([
      marked(cell(run.label, "swatch wraps"), run.colour),
      cell(run.differences.join(", ") || "nothing", "wraps quiet"),
      cell(run.status, run.status === "complete" ? "words quiet" : "words bad"),
      cell(hertz(alone.rms_hz)), cell(hertz(f.rms_hz), "network"), cell(decibels(gain)), cell(hertz(f.peak_hz)),
      ...(recorded ? [cell(hertz(f.spread_hz))] : []),
      tripsCell(run, "f"), cell(known(messages) ? grouped(messages) : "–"),
    ], { className: run === state.run ? "picks chosen" : "picks", onclick: () => chooseRun(run) });
  });
  byId("verdict").textContent = verdict();
  byId("runs").replaceChildren(
    row([heading("Run"), heading("What differs", "words"), heading("Status", "words"), ...headings.map((text) => heading(text))]),
    ...rows,
  );
  byId("tabs").replaceChildren(...runs.map((run) =>
    element("button", { ariaPressed: String(run === state.run), onclick: () => chooseRun(run) }, run.label)));
}

function drawComparedFrequency() {
  const runs = comparing() ? state.runs.filter((run) => namesake(run)?.series) : [];
  if (!runs.length) return null;
  const data = firstOnTop(runs.map((run) => line(namesake(run).series.lines.f, runName(run), run.colour, 1.1, "Hz")));
  if (state.run.overview && !state.node.recorded) data.push(truthLine(state.run));
  const absent = state.runs.filter((run) => !runs.includes(run)).map((run) => run.label);
  return timeFigure({
    title: `Frequency at node ${state.node.id}, in each run`, label: "Frequency (Hz)", data,
    spans: state.node.spans, least: 0.02, range: timeRange(longestEnd()),
    note: `The truth and the shading are those of ${state.run.label}.${absent.length ? ` No plot of this node in ${absent.join(", ")}.` : ""}`,
  });
}

function drawComparedError() {
  const runs = comparing() ? state.runs.filter((run) => run.overview && hasTruth(run)) : [];
  if (!runs.length) return null;
  const data = runs.map((run) => line({ t: binTimes(run), values: run.overview.rms.map((rms) => 1000 * rms) }, runName(run), run.colour, 1.1, "mHz"));
  return timeFigure({
    title: "RMS error over all nodes, in time", label: "Error (mHz)", data: firstOnTop(data), least: 1, range: timeRange(longestEnd()),
  });
}

function drawComparedNodes() {
  const runs = comparing() ? state.runs.filter((run) => known(run.network.f.rms_hz)) : [];
  if (!runs.length) return null;
  const names = [...new Set(runs.flatMap((run) => run.nodes.map((node) => node.id)))];
  const place = new Map(names.map((name, n) => [name, n]));
  const data = runs.map((run) => ({
    ...(names.length * runs.length <= 80 ? { type: "bar" } : { mode: "markers" }),
    name: runName(run), marker: { color: run.colour, size: names.length > 500 ? 2 : 5 },
    x: run.nodes.map((node) => place.get(node.id)),
    y: run.nodes.map((node) => 1000 * node.figures.f.rms_hz),
    hovertext: run.nodes.map((node) => `node ${literal(node.id)}: ${hertz(node.figures.f.rms_hz)}`), hoverinfo: "text",
    customdata: run.nodes.map((node) => node.id),
  }));
  const layout = {
    height: 280,
    xaxis: axis("Node", { ...namedTicks(names, 8), tickangle: 0, fixedrange: true, showgrid: false }),
    yaxis: axis("Error (mHz)", { fixedrange: true, rangemode: "tozero" }),
  };
  return { title: "RMS error, node by node", data, layout };
}

function pickNamesake({ customdata: id }) {
  const index = state.run.nodes.findIndex((node) => node.id === id);
  if (index >= 0) chooseNode(index);
}

figure("compare-frequency", ["node", "zoom"], drawComparedFrequency);
figure("compare-error", ["zoom"], drawComparedError);
figure("compare-nodes", [], drawComparedNodes, pickNamesake);
