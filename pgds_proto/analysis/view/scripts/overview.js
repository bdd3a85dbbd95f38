// A strip over all the page's slots: the chosen flow's deliveries and losses. A click goes there.

import { COLOURS } from "view/colours.js";
import { fillLegend, find } from "view/dom.js";
import { packets } from "view/packets.js";
import { clearedCanvas, drawSlotAxis, placeBand } from "view/plot.js";
import { run } from "view/run.js";
import { goTo, showSpan, spanSlots, state, watch } from "view/state.js";
import { number } from "view/formatting.js";

const BIN_PX = 4;
const canvas = find("#overview canvas");
const x = d3.scaleLinear().domain([run.firstSlot, run.endSlot]);

watch(["flow", "layout"], () => {
  const { pen, width, height } = clearedCanvas(canvas);
  x.range([0, width]);
  const binSlots = Math.ceil(((run.endSlot - run.firstSlot) * BIN_PX) / width);
  const ended = packets.filter((packet) => packet.flow === state.flow && packet.fate !== "unknown");
  const bins = d3.group(ended, (packet) => Math.floor(packet.endSlot / binSlots));
  const lostOf = (some) => d3.sum(some, (packet) => packet.fate === "lost");
  const packetPx = height / d3.max(bins.values(), (bin) => bin.length);
  pen.fillStyle = COLOURS.grid;
  pen.fillRect(0, 0, Math.max(x(run.warmup), 0), height);
  for (const [index, bin] of bins) {
    const [left, right] = [index, index + 1].map((edge) => Math.round(x(edge * binSlots)));
    for (const [colour, count] of [
      [COLOURS.ack, bin.length],
      [COLOURS.lost, lostOf(bin)],
    ]) {
      pen.fillStyle = colour;
      pen.fillRect(left, height, right - left, -count * packetPx);
    }
  }
  drawSlotAxis(find("#overview .axis"), x);
  find("#overview h2").firstChild.textContent =
    `Flow ${state.flow} in slots ${run.firstSlot} to ${run.endSlot - 1}`;
  fillLegend(find("#overview .legend"), [
    ["■", COLOURS.ack, `${number(ended.length - lostOf(ended))} delivered`],
    [
      "■",
      COLOURS.lost,
      `${number(lostOf(ended))} lost${run.events ? "" : " after they were sent"}`,
    ],
    ...(run.warmup > run.firstSlot
      ? [["■", COLOURS.grid, "warm-up, which these counts include"]]
      : []),
  ]);
});

watch(["span", "slot", "layout"], () => {
  placeBand(find("#overview .span"), x, ...state.span);
  placeBand(find("#overview .cursor"), x, state.slot + 0.5, state.slot + 0.5);
});

d3.select(canvas).call(
  d3
    .drag()
    .container(canvas)
    .on("start drag", (event) => {
      const slot = x.invert(event.x);
      showSpan(Math.round(slot - spanSlots() / 2), spanSlots());
      goTo(slot);
    }),
);
