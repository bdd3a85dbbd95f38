// One small chart over the run's slots. Its points are [bin, value].

import { COLOURS } from "view/colours.js";
import { element, fillLegend, hideTip, say, showTip } from "view/dom.js";
import { run } from "view/run.js";
import { clamp, goTo } from "view/state.js";
import { shortened } from "view/formatting.js";

const MARGIN_PX = { left: 32, right: 16, top: 6, bottom: 16 };
const { binSlots } = run.learning;
const brief = d3.format(".3~g");

/** A line is broken where it has no samples for so long, as they would only be guessed. */
const MAX_GAP_BINS = 8;

function stretches(points) {
  const starts = d3
    .range(points.length)
    .filter((at) => !at || points[at][0] - points[at - 1][0] > MAX_GAP_BINS);
  return starts.map((start, index) => points.slice(start, starts[index + 1]));
}

function readout(lines, bin) {
  const slots = `Slots ${bin * binSlots} to ${Math.min((bin + 1) * binSlots, run.slots) - 1}`;
  const values = lines.flatMap(({ label, points }) =>
    points.filter((point) => point[0] === bin).map((point) => `${label}: ${brief(point[1])}`),
  );
  return [slots, ...values].join("\n");
}

/** Draws into a figure that is on the page. Returns a function that marks a slot. */
export function lineChart(figure, lines) {
  const svg = d3.select(figure).append("svg");
  const legend = figure.appendChild(element("div", { className: "legend" }));
  fillLegend(
    legend,
    lines.map(({ colour, label }) => ["━", colour, shortened(label, 22)]),
  );
  const { width, height } = svg.node().getBoundingClientRect();
  const [low, high] = d3.extent([
    0,
    ...lines.flatMap((line) => line.points.map((point) => point[1])),
  ]);
  const x = d3.scaleLinear([0, run.slots], [MARGIN_PX.left, width - MARGIN_PX.right]);
  const y = d3
    .scaleLinear([low, high > low ? high : 1], [height - MARGIN_PX.bottom, MARGIN_PX.top])
    .nice(3);
  const slotAxis = d3
    .axisBottom(x)
    .tickValues(x.ticks(3).filter(Number.isInteger))
    .tickFormat(String)
    .tickSize(3);
  const valueAxis = d3
    .axisLeft(y)
    .ticks(3)
    .tickFormat(brief)
    .tickSize(MARGIN_PX.left + MARGIN_PX.right - width);
  svg.append("g").attr("transform", `translate(0,${y.range()[0]})`).call(slotAxis);
  svg
    .append("g")
    .attr("transform", `translate(${MARGIN_PX.left})`)
    .call(valueAxis)
    .selectAll("line")
    .attr("stroke", COLOURS.grid);
  const path = d3.line(
    ([bin]) => x(Math.min((bin + 0.5) * binSlots, run.slots)),
    ([, value]) => y(value),
  );
  for (const [colour, points] of lines.flatMap((line) =>
    stretches(line.points).map((each) => [line.colour, each]),
  )) {
    svg
      .append("path")
      .attr("class", "line")
      .attr("d", path(points))
      .attr("fill", "none")
      .attr("stroke", colour)
      .attr("stroke-width", points.length > 1 ? 1.3 : 3)
      .attr("stroke-linecap", "round")
      .attr("stroke-linejoin", "round");
  }
  const slotAt = (event) => clamp(Math.floor(x.invert(d3.pointer(event)[0])), 0, run.slots - 1);
  svg.on("mousemove", (event) =>
    showTip(event, readout(lines, Math.floor(slotAt(event) / binSlots))),
  );
  svg.on("mouseleave", hideTip).on("click", (event) => {
    const slot = slotAt(event);
    if (slot >= run.firstSlot && slot < run.endSlot) goTo(slot);
    else say(`Slot ${slot} is not on this page. Write one that has it with pgds view --slots A-B.`);
  });
  const mark = svg
    .append("line")
    .attr("y1", y.range()[0])
    .attr("y2", y.range()[1])
    .attr("stroke", COLOURS.ink);
  return (slot) => mark.attr("x1", x(slot)).attr("x2", x(slot));
}
