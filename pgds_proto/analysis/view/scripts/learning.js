// What the chosen node has learned of the chosen flow, over the whole run.

import { COLOURS } from "view/colours.js";
import { element, fillPanel, find, hint } from "view/dom.js";
import { lineChart } from "view/line-chart.js";
import { nameOf, run } from "view/run.js";
import { state, watch } from "view/state.js";

const MAX_LINES = 6;
/** Of a chart's samples. A hop that was tried once or twice would only crowd the legend. */
const LEAST_SHARE = 0.005;
const PALETTE = ["#0b62a4", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c6d4f"];
const { binSlots, series } = run.learning;
const byNode = d3.group(series, (each) => each.node);
const samples = (line) => d3.sum(line.points, (point) => point[2]);
const means = (line) => line.points.map(([bin, mean]) => [bin, mean]);

function busiest(lines) {
  const least = LEAST_SHARE * d3.sum(lines, samples);
  return d3
    .sort(lines, (line) => -samples(line))
    .filter((line) => samples(line) >= least)
    .slice(0, MAX_LINES);
}

/** A bin with no sample is a rate of 0. The last bin may be short. */
function rates(line) {
  const counts = new Map(line.points.map(([bin, , count]) => [bin, count]));
  const slotsIn = (bin) => Math.min(binSlots, run.slots - bin * binSlots);
  return d3
    .range(Math.ceil(run.slots / binSlots))
    .map((bin) => [bin, (counts.get(bin) ?? 0) / slotsIn(bin)]);
}

/** A few states, spread over those in which a packet was ever worth anything. */
function worthLines(all) {
  const worthy = d3.sort(
    all.filter((line) => line.points.some((point) => point[1] > 0)),
    (line) => line.key,
  );
  const lines = worthy.length ? worthy : d3.sort(all, (line) => line.key);
  const count = Math.min(lines.length, MAX_LINES);
  return d3.range(count).map((index) => {
    const share = index / Math.max(count - 1, 1);
    const line = lines[Math.round(share * (lines.length - 1))];
    return {
      label: `${line.key} left`,
      colour: d3.interpolateViridis(0.85 * (1 - share)),
      points: means(line),
    };
  });
}

function chartsOf(own) {
  const of = (chart) => own.filter((each) => each.chart === chart);
  // These charts are named for a message and its field, as in "Backlog: packets".
  const told = d3.groups(
    own.filter((each) => each.chart.includes(":")),
    (each) => each.chart,
  );
  const neighbours = [of("sent"), of("reward"), ...told.map(([, lines]) => lines)].flatMap(busiest);
  const hops = [...new Set(neighbours.map((line) => line.key))].filter(
    (node) => node !== state.node,
  );
  const hopLine = (word, points) => (line) => ({
    label: `${word} ${nameOf(line.key)}`,
    colour: PALETTE[hops.indexOf(line.key) % PALETTE.length],
    points: points(line),
  });
  const feedbackLine = (line) =>
    line.key === state.node
      ? { label: "its own", colour: COLOURS.ink, points: means(line) }
      : hopLine("from", means)(line);
  const namedLine = (line, index) => ({
    label: line.key,
    colour: PALETTE[index],
    points: means(line),
  });
  const drops = of("dropped").map((line) => ({
    label: line.key,
    colour: COLOURS.lost,
    points: rates(line),
  }));
  return [
    ["worth", "Worth, by slots left", worthLines(of("worth"))],
    ["sent", "Sends a slot", [...busiest(of("sent")).map(hopLine("to", rates)), ...drops]],
    ["reward", "Mean reward", busiest(of("reward")).map(hopLine("from", means))],
    ...told.map(([name, lines]) => ["feedback", name, busiest(lines).map(feedbackLine)]),
    ["price", "Prices", busiest(of("price")).map(namedLine)],
  ].filter(([, , lines]) => lines.length);
}

let charts = [];

watch(["node", "flow", "layout"], () => {
  const own = (byNode.get(state.node) ?? []).filter(
    (each) => (each.flow ?? state.flow) === state.flow,
  );
  const name = nameOf(state.node);
  const isLearned = series.some((each) => !["sent", "dropped"].includes(each.chart));
  const title = isLearned
    ? `What node ${name} has learned of flow ${state.flow}`
    : `Flow ${state.flow} at node ${name}`;
  const scope = isLearned
    ? "over the whole run"
    : "over the whole run, which recorded no values, feedback or prices";
  const isEnd = run.flows[state.flow]?.destination === name;
  const none = isEnd
    ? "It is the flow's destination, so it has no choice to learn."
    : "It sent no packet of this flow, and reported nothing on it.";
  const figures = chartsOf(own).map(([chart, heading, lines]) => {
    const figure = element(
      "figure",
      { className: chart },
      element("h3", { title: heading }, heading),
    );
    return { figure, lines };
  });
  const isIdle = !own.some((each) => each.flow != null);
  fillPanel(
    "learning",
    [title, element("span", { className: "soft" }, scope)],
    isIdle && hint(none),
    ...figures.map((each) => each.figure),
  );
  charts = figures.map(({ figure, lines }) => lineChart(figure, lines));
  find("#learning .body").scrollLeft = 0;
});

watch(["node", "flow", "layout", "slot"], () => charts.forEach((markSlot) => markSlot(state.slot)));
