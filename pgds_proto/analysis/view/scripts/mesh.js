// The mesh in one slot: its frames and losses, under which a chosen packet's path is lit.

import { COLOURS, colourOf } from "view/colours.js";
import { fillLegend, find, hideTip, showTip } from "view/dom.js";
import { hopsOf, packetsEndingIn, wayBack } from "view/packets.js";
import { eventsIn, framesIn, isLost, isNode, kindOf, outages, run } from "view/run.js";
import { chooseFrame, chooseNode, clamp, state, watch } from "view/state.js";
import { frameText, shortened } from "view/formatting.js";

const MARGIN_PX = 30;
const LEAST_NAMED_RADIUS_PX = 7;
const svg = d3.select("#mesh svg");
const [links, paths, air, nodes] = ["links", "paths", "air", "nodes"].map((name) =>
  svg.append("g").attr("class", name),
);
const everywhere = run.mesh.places.flatMap((each) => each.points);
const bounds = [0, 1].map((axis) => d3.extent(everywhere, (point) => point[axis]));
let zoomed = d3.zoomIdentity;
let places, radius;

function place() {
  const { width, height } = svg.node().getBoundingClientRect();
  const sizes = [width, height];
  const scale = d3.min(
    bounds,
    ([low, high], axis) => (sizes[axis] - 2 * MARGIN_PX) / (high - low || 1e-9),
  );
  const { points } = run.mesh.places.findLast((each) => each.slot <= state.slot);
  const fitted = (point) =>
    point.map((at, axis) => sizes[axis] / 2 + (at - d3.mean(bounds[axis])) * scale);
  places = points.map((point) => zoomed.apply(fitted(point)));
  radius = clamp((zoomed.k * Math.min(width, height)) / Math.sqrt(points.length) / 6.5, 2, 11);
}

/** It bends to its right, so that the two ways of a link stay apart. */
function curve(from, to, bend) {
  const [[x0, y0], [x1, y1]] = [places[from], places[to]];
  const control = [(x0 + x1) / 2 - (y1 - y0) * bend, (y0 + y1) / 2 + (x1 - x0) * bend];
  const towards = (x, y, px) => {
    const share = px / (Math.hypot(control[0] - x, control[1] - y) || 1);
    return [x + (control[0] - x) * share, y + (control[1] - y) * share];
  };
  const line = `M${towards(x0, y0, radius)}Q${control} ${towards(x1, y1, radius + 6)}`;
  const degrees = (Math.atan2(y1 - control[1], x1 - control[0]) * 180) / Math.PI;
  return { line, tip: `translate(${towards(x1, y1, radius + 1)})rotate(${degrees})` };
}

function stroke(group, d, colour, width) {
  return group
    .append("path")
    .attr("d", d)
    .attr("fill", "none")
    .attr("stroke", colour)
    .attr("stroke-width", width);
}

function arrow(group, from, to, { colour, width, bend, dashes = null, isLost = false }) {
  const { line, tip } = curve(from, to, bend);
  stroke(group, line, "transparent", 9);
  stroke(group, line, colour, width).attr("stroke-dasharray", dashes);
  const size = Math.min(2.5 + width, 2 + radius / 2);
  const head = isLost
    ? stroke(group, "M-10,-4l8,8m0,-8l-8,8", COLOURS.lost, 2.5)
    : group
        .append("path")
        .attr("d", `M0,0l${-1.8 * size},${-size}v${2 * size}z`)
        .attr("fill", colour);
  head.attr("transform", tip);
}

function drawFrame(frame) {
  const group = air.append("g").attr("class", "frame").attr("data-number", frame.number);
  const isData = kindOf(frame) === "data";
  const width = (isData ? 2.5 : 1.3) + (frame === state.frame ? 1.5 : 0);
  if (isNode(frame.addressee)) {
    arrow(group, frame.sender, frame.addressee, {
      colour: colourOf(frame),
      width,
      bend: 0.1,
      isLost: isLost(frame),
    });
  } else {
    const [cx, cy] = places[frame.sender];
    const ring = group
      .append("circle")
      .attr("cx", cx)
      .attr("cy", cy)
      .attr("r", radius + 4);
    ring
      .attr("fill", "transparent")
      .attr("stroke", colourOf(frame))
      .attr("stroke-width", width + 1);
  }
  if (frame.loss && isNode(frame.interferer) && isNode(frame.judgedAt)) {
    stroke(group, curve(frame.interferer, frame.judgedAt, 0).line, COLOURS.lost, 1.3).attr(
      "stroke-dasharray",
      "2 3",
    );
  }
  group
    .on("click", () => chooseFrame(frame))
    .on("mousemove", (event) => showTip(event, frameText(frame)));
}

function drawAir() {
  air.selectChildren().remove();
  d3.sort(framesIn(state.slot), (frame) => kindOf(frame) === "data").forEach(drawFrame);
  for (const { name, node, nextHop, flow } of run.air ? [] : eventsIn(state.slot)) {
    const colour = flow === state.flow ? COLOURS.flow : COLOURS.data;
    if (name === "chose" && isNode(nextHop))
      arrow(air.append("g"), node, nextHop, { colour, width: 2.5, bend: 0.1 });
  }
}

function drawPacket(packet) {
  const byLink = (moves) =>
    d3.flatGroup(
      moves.filter((move) => isNode(move.to)),
      (move) => move.from,
      (move) => move.to,
    );
  const marked = (name, from, to) =>
    paths.append("g").attr("class", name).attr("data-link", `${from}-${to}`);
  const allLost = (moves) => moves.every((move) => move.arrived === false);
  for (const [from, to, hops] of byLink(hopsOf(packet))) {
    const band = stroke(
      marked("hop", from, to),
      `M${places[from]}L${places[to]}`,
      COLOURS.path,
      Math.max(radius, 5),
    );
    band.attr("opacity", 0.6).attr("stroke-dasharray", allLost(hops) ? "5 4" : null);
  }
  for (const [from, to, moves] of byLink(wayBack(packet))) {
    arrow(marked("reward", from, to), from, to, {
      colour: COLOURS.reward,
      width: 2,
      bend: 0.38,
      dashes: "5 3",
      isLost: allLost(moves),
    });
  }
  if (isNode(packet.endNode ?? packet.events[0]?.node)) {
    const [cx, cy] = places[packet.endNode ?? packet.events[0].node];
    paths
      .append("circle")
      .attr("cx", cx)
      .attr("cy", cy)
      .attr("r", radius + 7)
      .attr("fill", COLOURS.path)
      .attr("opacity", 0.6);
  }
}

function drawNodes() {
  const { source, destination } = run.flows[state.flow] ?? {};
  const drops = d3.rollup(
    packetsEndingIn(state.slot).filter((each) => each.fate === "lost"),
    (all) => all.length,
    (each) => each.endNode,
  );
  const down = new Set(
    outages
      .filter(([, first, end]) => first <= state.slot && state.slot < end)
      .map(([node]) => node),
  );
  const groups = nodes
    .selectAll("g")
    .data(run.names)
    .join((entering) => {
      const group = entering.append("g").attr("class", "node");
      group.append("circle").attr("stroke", "#5b6572");
      for (const name of ["name", "role outlined", "drops outlined"])
        group.append("text").attr("class", name).attr("font-size", 10);
      return group
        .on("click", (_, name) => chooseNode(run.names.indexOf(name)))
        .on("mousemove", showTip);
    });
  const isInside = (name) => radius >= LEAST_NAMED_RADIUS_PX && name.length <= 3;
  const fill = (node) =>
    node === state.node ? COLOURS.ink : down.has(node) ? COLOURS.down : "#fff";
  groups.attr("transform", (_, node) => `translate(${places[node]})`);
  groups
    .select("circle")
    .attr("r", radius)
    .attr("fill", (_, node) => fill(node));
  groups
    .select(".name")
    .text((name, node) =>
      radius >= LEAST_NAMED_RADIUS_PX || node === state.node ? shortened(name, 12) : "",
    )
    .classed("outlined", (name) => !isInside(name))
    .attr("y", (name) => (isInside(name) ? 3.5 : radius + 11))
    .attr("fill", (name, node) => (isInside(name) && fill(node) !== "#fff" ? "#fff" : COLOURS.ink));
  groups
    .select(".role")
    .attr("y", -radius - 4)
    .attr("fill", COLOURS.flow)
    .text((name) => (name === source ? "source" : name === destination ? "destination" : ""));
  groups
    .select(".drops")
    .attr("x", radius + 10)
    .attr("y", radius + 4)
    .attr("fill", COLOURS.lost)
    .attr("font-weight", 700)
    .text((_, node) => (drops.has(node) ? `✕${drops.get(node)}` : ""));
}

function draw() {
  place();
  links.selectChildren().remove();
  stroke(
    links,
    run.mesh.links.map(([a, b]) => `M${places[a]}L${places[b]}`).join(""),
    COLOURS.grid,
    1,
  );
  paths.selectChildren().remove();
  if (state.packet) drawPacket(state.packet);
  drawAir();
  drawNodes();
}

svg.on("mouseout", hideTip).call(
  d3
    .zoom()
    .scaleExtent([1, 64])
    .on("zoom", ({ transform }) => {
      zoomed = transform;
      draw();
    }),
);
watch(["slot", "node", "flow", "frame", "packet", "layout"], draw);
fillLegend(find("#mesh .legend"), [
  ["▬", COLOURS.path, "packet's path"],
  ["⇠", COLOURS.reward, "feedback"],
  ["┈", COLOURS.lost, "interferer"],
]);
