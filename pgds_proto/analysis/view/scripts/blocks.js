// Slots across, resource blocks up: who sent on what. Senders that reuse a block share its cell.

import { COLOURS, colourOf, textOn } from "view/colours.js";
import { find, hint } from "view/dom.js";
import { hopsOf } from "view/packets.js";
import { Plot, timeOf } from "view/plot.js";
import { framesIn, nameOf, run } from "view/run.js";
import { state } from "view/state.js";
import { blocksOf, shortened } from "view/formatting.js";

/** One box for each run of blocks that a frame shares with the same other frames. */
function boxesOf(plot, together, top, blockPx) {
  const users = d3
    .range(run.air.blocks)
    .map((block) => together.filter((frame) => (frame.blocks >>> block) & 1));
  const boxes = [];
  for (const frame of together) {
    const [left, right] = timeOf(frame).map(plot.x);
    let below = null;
    users.forEach((sharers, block) => {
      const lane = sharers.indexOf(frame);
      const width = (right - left) / sharers.length;
      const x = left + lane * width;
      if (lane < 0) below = null;
      else if (below?.x === x && below.lanes === sharers.length) {
        Object.assign(below, { y: top(block), height: below.height + blockPx });
      } else {
        below = {
          x,
          y: top(block),
          width: Math.max(width - 0.5, 0.5),
          height: blockPx - 0.5,
          lanes: sharers.length,
          frame,
        };
        boxes.push(below);
      }
    });
  }
  return boxes;
}

function paint(plot) {
  const blockPx = plot.height / run.air.blocks;
  const top = (block) => plot.height - (block + 1) * blockPx;
  const y = d3.scaleLinear([-0.5, run.air.blocks - 0.5], [plot.height, 0]);
  const axis = d3
    .axisLeft(y)
    .tickValues(y.ticks(5).filter(Number.isInteger))
    .tickFormat((block) => `block ${block}`);
  const labels = d3.select("#blocks .labels").style("overflow", "visible");
  const shift = `translate(${labels.node().clientWidth - 1})`;
  labels
    .selectAll("g.blocks")
    .data([0])
    .join("g")
    .attr("class", "blocks")
    .attr("transform", shift)
    .call(axis.tickSize(3));
  if (!plot.isDetailed) return plot.drawDensity((frame) => blocksOf(frame.blocks), top, blockPx);

  for (const slot of plot.slots) {
    for (const together of d3.group(framesIn(slot), (frame) => frame.firstSymbol).values()) {
      plot.boxes.push(...boxesOf(plot, together, top, blockPx));
    }
  }
  for (const box of plot.boxes) {
    const colour = colourOf(box.frame);
    plot.fill(colour, box.x, box.y, box.width, box.height);
    const name = nameOf(box.frame.sender);
    plot.label([name, shortened(name, 4)], textOn(colour), box);
  }
  const lit = new Set(state.packet ? hopsOf(state.packet).map((hop) => hop.frame) : []);
  for (const box of plot.boxes) {
    if (box.frame === state.frame) plot.outline(COLOURS.ink, box);
    else if (lit.has(box.frame)) plot.outline(COLOURS.path, box);
  }
}

if (run.air) {
  new Plot(find("#blocks"), paint, () => [
    ["", "", "A cell names its sender. It is split where senders use a block at once."],
  ]);
} else {
  find("#blocks .chart").replaceWith(hint("The map of blocks needs the run's capture."));
  find("#blocks").style.flex = "none";
}
