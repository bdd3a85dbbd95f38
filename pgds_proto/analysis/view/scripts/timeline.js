// A row for each node: what it sent, when it held back, and where packets began and ended.

import { COLOURS, colourOf, textOn } from "view/colours.js";
import { find } from "view/dom.js";
import { findPacket, hopsOf, packetsEndingIn, wayBack } from "view/packets.js";
import { drawSlotAxis, Plot, timeOf } from "view/plot.js";
import { rowPx, rows, rowTop } from "view/rows.js";
import { eventsIn, frames, framesIn, isLost, kindOf, nameOf, outages, run } from "view/run.js";
import { state } from "view/state.js";
import { staysOf } from "view/story.js";
import { addresseeOf, shortened } from "view/formatting.js";

const MARK_PX = 8;
const LEAST_MARKED_SLOT_PX = 10;

/** The plot, with what its painters need to know of the rows. */
function withRows(plot) {
  const [height, firstTop] = [rowPx(), rowTop(rows.keys().next().value)];
  const top = (node) => firstTop + rows.get(node) * height;
  const isShown = (node) => top(node) > -height && top(node) < plot.height;
  return Object.assign(plot, {
    rowPx: height,
    top,
    isShown,
    middle: (node) => top(node) + height / 2,
  });
}

function rowBox(plot, node, first, end) {
  return {
    x: plot.x(first),
    y: plot.top(node),
    width: plot.x(end) - plot.x(first),
    height: plot.rowPx,
  };
}

function drawRows(plot) {
  for (const node of [...rows.keys()].filter(plot.isShown)) {
    plot.fill(COLOURS.grid, 0, Math.round(plot.top(node) + plot.rowPx) - 0.5, plot.width, 0.5);
  }
  plot.fill("#0b62a414", 0, plot.top(state.node), plot.width, plot.rowPx);
  for (const [node, first, end] of outages.filter(([node]) => plot.isShown(node))) {
    const box = rowBox(plot, node, first, end);
    plot.fill(`${COLOURS.down}99`, box.x, box.y, box.width, box.height);
    plot.label(["down"], "#fff", box);
    plot.boxes.push({ ...box, text: `${nameOf(node)} is down` });
  }
}

function drawHolds(plot, slot) {
  for (const { name, node, text } of eventsIn(slot)) {
    if (name !== "held" || !plot.isShown(node)) continue;
    const box = rowBox(plot, node, slot, slot + 1);
    plot.fill("#1f263014", box.x + 1, box.y + 2, box.width - 1, box.height - 4);
    plot.label([text], "#6b7380", box);
    plot.boxes.push({ ...box, text: `Slot ${slot}: ${nameOf(node)} holds its packets\n${text}` });
  }
}

/** Frames that a node sends at once share its row's height. */
function drawSends(plot, slot) {
  const logged = run.air ? [] : eventsIn(slot).filter((event) => event.name === "chose");
  const sends = [
    ...framesIn(slot).map((frame) => ({
      node: frame.sender,
      time: timeOf(frame),
      frame,
      to: addresseeOf(frame),
    })),
    ...logged.map((event) => ({
      node: event.node,
      time: [slot + 0.15, slot + 0.85],
      event,
      to: nameOf(event.nextHop),
    })),
  ].filter(({ node }) => plot.isShown(node));
  for (const together of d3.group(sends, ({ node, time }) => `${node} ${time[0]}`).values()) {
    const height = (plot.rowPx - 2) / together.length;
    together.forEach(({ node, time, frame, event, to }, lane) => {
      const { x, y, width } = rowBox(plot, node, ...time);
      const box = {
        x,
        y: y + 1 + lane * height,
        width: Math.max(width - 0.5, 1),
        height: Math.max(height - 0.5, 1),
      };
      const colour = frame
        ? colourOf(frame)
        : event.flow === state.flow
          ? COLOURS.flow
          : COLOURS.data;
      plot.fill(colour, box.x, box.y, box.width, box.height);
      const sign = frame && isLost(frame) ? "×" : "→";
      plot.label([sign + to, sign + shortened(to, 4), sign.replace("→", "")], textOn(colour), box);
      plot.boxes.push({ ...box, frame, packet: event && findPacket(event.flow, event.packet) });
    });
  }
}

function drawMarks(plot, slot) {
  const born = eventsIn(slot).filter((event) => event.name === "born");
  const marks = [
    ...born.map((event) => ({
      node: event.node,
      packet: findPacket(event.flow, event.packet),
      fate: "born",
    })),
    ...packetsEndingIn(slot).map((packet) => ({ node: packet.endNode, packet, fate: packet.fate })),
  ].filter(({ node, packet }) => packet?.flow === state.flow && plot.isShown(node));
  for (const together of d3
    .group(marks, ({ node, fate }) => `${node} ${fate === "delivered"}`)
    .values()) {
    const stepPx = Math.min(MARK_PX, plot.slotPx / 2 / together.length);
    together.forEach(({ node, packet, fate }, index) => {
      const inset = MARK_PX / 2 + index * stepPx;
      const x = fate === "delivered" ? plot.x(slot + 1) - inset : plot.x(slot) + inset;
      const y = plot.middle(node);
      drawMark(plot.pen, fate, x, y);
      const text = fate === "born" ? `Born in slot ${slot}.` : undefined;
      plot.boxes.push({
        x: x - MARK_PX / 2,
        y: y - MARK_PX / 2,
        width: MARK_PX,
        height: MARK_PX,
        packet,
        text,
      });
    });
  }
}

function drawMark(pen, fate, x, y) {
  const r = MARK_PX / 2 - 1;
  const cross = `M${x - r},${y - r}l${2 * r},${2 * r}m0,${-2 * r}l${-2 * r},${2 * r}`;
  const shape = new Path2D(fate === "lost" ? cross : undefined);
  if (fate !== "lost") shape.arc(x, y, r, 0, 2 * Math.PI);
  Object.assign(pen, {
    strokeStyle: "#fff",
    lineWidth: 4,
    fillStyle: fate === "born" ? "#fff" : COLOURS.delivered,
  });
  pen.stroke(shape);
  pen.fill(shape);
  Object.assign(pen, {
    strokeStyle: COLOURS[fate] ?? COLOURS.ink,
    lineWidth: fate === "lost" ? 2 : 1.2,
  });
  pen.stroke(shape);
}

function drawMove(plot, move, colour, dashes) {
  if (!rows.has(move.from) || !rows.has(move.to)) return;
  const { pen } = plot;
  const [first, end] = move.frame ? timeOf(move.frame) : [move.slot + 0.15, move.slot + 0.85];
  const x = plot.x(first + 0.85 * (end - first));
  const [from, to] = [plot.middle(move.from), plot.middle(move.to)];
  const way = Math.sign(to - from);
  Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: 2 });
  pen.setLineDash(dashes);
  pen.stroke(new Path2D(`M${x},${from}V${to - 5 * way}`));
  pen.setLineDash([]);
  if (move.arrived === false) drawMark(pen, "lost", x, to - 3 * way);
  else pen.fill(new Path2D(`M${x},${to}l-4.5,${-8 * way}h9z`));
}

function drawPacket(plot, packet) {
  for (const { node, first, last } of staysOf(packet)) {
    if (packet.fate === "delivered" && node === packet.endNode) continue;
    const start = first === packet.firstSlot ? first : first + 0.75;
    const end = last === packet.endSlot && packet.fate === "lost" ? last + 0.15 : last + 0.8;
    plot.fill(
      COLOURS.path,
      plot.x(start),
      plot.top(node) + plot.rowPx - 3,
      plot.x(end) - plot.x(start),
      3,
    );
  }
  for (const hop of hopsOf(packet)) drawMove(plot, hop, COLOURS.path, []);
  for (const move of wayBack(packet)) drawMove(plot, move, COLOURS.reward, [4, 2]);
}

function paint(bare) {
  const plot = withRows(bare);
  drawSlotAxis(find("#timeline .axis"), plot.x);
  drawRows(plot);
  if (run.air && !plot.isDetailed) {
    plot.drawDensity((frame) => [frame.sender].filter(plot.isShown), plot.top, plot.rowPx);
  } else {
    if (plot.isDetailed) plot.slots.forEach((slot) => drawHolds(plot, slot));
    plot.slots.forEach((slot) => drawSends(plot, slot));
  }
  if (state.packet) drawPacket(plot, state.packet);
  if (plot.slotPx >= LEAST_MARKED_SLOT_PX) plot.slots.forEach((slot) => drawMarks(plot, slot));
  for (const box of plot.boxes)
    if (box.frame && box.frame === state.frame) plot.outline(COLOURS.ink, box);
}

const kinds = new Set(frames.map(kindOf));
function legend() {
  return [
    ["■", COLOURS.flow, `flow ${state.flow}`],
    ["■", COLOURS.data, "other flows"],
    ...["ack", "announce", "beacon", "feedback", "other"]
      .filter((kind) => kinds.has(kind))
      .map((kind) => ["■", COLOURS[kind], kind]),
    ...(run.air ? [["■", COLOURS.lost, "lost"]] : []),
    ...(run.events
      ? [
          ["■", COLOURS.grid, "holds"],
          ["○", COLOURS.ink, "born"],
        ]
      : []),
    ["●", COLOURS.delivered, "delivered"],
    ["✕", COLOURS.lost, "dropped"],
  ];
}

new Plot(find("#timeline"), paint, legend);
