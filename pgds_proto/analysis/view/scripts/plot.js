// What the timeline and the map of blocks share: a canvas over the slots, to zoom, drag and click.

import { COLOURS } from "view/colours.js";
import { fillLegend, hideTip, showTip } from "view/dom.js";
import { framesIn, run } from "view/run.js";
import {
  chooseFrame,
  choosePacket,
  clamp,
  goTo,
  showSpan,
  spanSlots,
  state,
  watch,
} from "view/state.js";
import { endingOf, frameText } from "view/formatting.js";

/** With narrower slots, a plot shows how busy each pixel was in place of frames. */
const LEAST_SLOT_PX = 3;
/** Acks and announcements are thin, so a click beside one counts. */
const REACH_PX = 3;
/** Of a slot's width, for each round of frames that take no airtime. */
const IDEAL_ROUND_SHARE = 0.09;

const DENSITY_LEGEND = [
  ["■", COLOURS.flow, "frames of all flows: darker is more"],
  ["■", COLOURS.lost, "lost frames: taller is more. Zoom in to see each."],
];

export function clearedCanvas(canvas) {
  // Whole pixels keep the text sharp.
  const { clientWidth: width, clientHeight: height } = canvas.parentElement;
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, {
    font: "10px system-ui, sans-serif",
    textAlign: "center",
    textBaseline: "middle",
  });
  return { pen, width, height };
}

export function placeBand(band, x, first, end) {
  Object.assign(band.style, { left: `${x(first)}px`, width: `${x(end) - x(first)}px` });
}

/** A tick stands in the middle of its slot. */
export function drawSlotAxis(svg, x) {
  const ticks = x
    .ticks(x.range()[1] / 60)
    .filter((slot) => Number.isInteger(slot) && slot + 0.5 <= x.domain()[1]);
  const middles = x.copy().domain(x.domain().map((slot) => slot - 0.5));
  d3.select(svg).call(d3.axisBottom(middles).tickValues(ticks).tickFormat(String).tickSize(3));
}

const IDEAL_ROUNDS = ["control", "claim", "veto"];
const hasIdealFrames = run.air?.frames.some((frame) => !frame.symbols);

/** When a frame was on the air, in slots. Ideal signalling gets a little room, to be seen. */
export function timeOf(frame) {
  const { slot, firstSymbol, symbols, round } = frame;
  const [first, end] = [firstSymbol, firstSymbol + symbols].map((at) => at / run.air.slotSymbols);
  if (!hasIdealFrames) return [slot + first, slot + end];
  const [before, after] = [3 * IDEAL_ROUND_SHARE, IDEAL_ROUND_SHARE];
  if (symbols) return [first, end].map((share) => slot + before + share * (1 - before - after));
  const start =
    round === "ack" ? 1 - after : Math.abs(IDEAL_ROUNDS.indexOf(round)) * IDEAL_ROUND_SHARE;
  return [slot + start, slot + start + IDEAL_ROUND_SHARE];
}

export class Plot {
  /** `paint` draws it, and pushes what can be clicked to `boxes`. `legend` gives its keys. */
  constructor(section, paint, legend) {
    this.canvas = section.querySelector("canvas");
    this.paint = paint;
    this.boxes = [];
    this.zoom = d3
      .zoom()
      .clickDistance(REACH_PX)
      .on("zoom", (event) => this.onZoom(event));
    d3.select(this.canvas)
      .call(this.zoom)
      .on("click", (event) => this.onClick(event))
      .on("mousemove", (event) => this.onHover(event))
      .on("mouseleave", hideTip);
    watch(["span", "layout", "rows", "node", "flow", "frame", "packet"], () => {
      this.draw();
      fillLegend(
        section.querySelector(".legend"),
        this.isDetailed || !run.air ? legend() : DENSITY_LEGEND,
      );
    });
    watch(["span", "layout", "slot"], () => {
      const cursor = section.querySelector(".cursor");
      cursor.classList.toggle("thin", !this.isDetailed);
      placeBand(cursor, this.x, state.slot, state.slot + 1);
    });
  }

  draw() {
    Object.assign(this, clearedCanvas(this.canvas));
    this.x = d3.scaleLinear(state.span, [0, this.width]);
    this.whole = d3.scaleLinear([run.firstSlot, run.endSlot], [0, this.width]);
    this.slots = d3.range(Math.floor(state.span[0]), Math.ceil(state.span[1]));
    this.slotPx = this.width / spanSlots();
    this.isDetailed = this.slotPx >= LEAST_SLOT_PX;
    this.boxes = [];
    this.followSpan();
    if (this.slotPx >= 4 * LEAST_SLOT_PX) {
      for (const slot of this.slots)
        this.fill(COLOURS.grid, Math.round(this.x(slot)), 0, 1, this.height);
    }
    this.paint(this);
  }

  followSpan() {
    const allSlots = run.endSlot - run.firstSlot;
    const transform = d3.zoomIdentity
      .scale(allSlots / spanSlots())
      .translate(-this.whole(state.span[0]), 0);
    this.zoom.scaleExtent([1, allSlots]).translateExtent([
      [0, 0],
      [this.width, this.height],
    ]);
    this.isFollowing = true;
    d3.select(this.canvas).call(this.zoom.transform, transform);
    this.isFollowing = false;
  }

  onZoom({ transform }) {
    if (this.isFollowing) return;
    const [first, end] = transform.rescaleX(this.whole).domain();
    hideTip();
    showSpan(first, end - first);
  }

  /** The nearest box, and of those under the pointer, the one drawn last. */
  boxAt(event) {
    const [x, y] = d3.pointer(event, this.canvas);
    const gap = (at, first, size) => Math.max(first - at, at - first - size, 0);
    const distance = (box) => Math.hypot(gap(x, box.x, box.width), gap(y, box.y, box.height));
    return d3.least(this.boxes.filter((box) => distance(box) <= REACH_PX).reverse(), distance);
  }

  onClick(event) {
    const { frame, packet } = this.boxAt(event) ?? {};
    if (frame) return chooseFrame(frame);
    if (packet) choosePacket(packet);
    goTo(this.x.invert(d3.pointer(event, this.canvas)[0]));
  }

  onHover(event) {
    const box = this.boxAt(event);
    const { frame, packet, text } = box ?? {};
    this.canvas.style.cursor = frame || packet ? "pointer" : "grab";
    showTip(
      event,
      frame
        ? frameText(frame)
        : packet
          ? `Packet ${packet.label}\n${text ?? endingOf(packet)}`
          : text,
    );
  }

  fill(colour, x, y, width, height) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(x, y, width, height);
  }

  outline(colour, { x, y, width, height }) {
    Object.assign(this.pen, { strokeStyle: colour, lineWidth: 2 });
    this.pen.strokeRect(x, y, width, height);
  }

  /** Writes the first of the texts that fits in the box. */
  label(texts, colour, { x, y, width, height }) {
    if (height < 7 || width < 7) return;
    this.pen.font = `${Math.min(height + 0.5, 10)}px system-ui, sans-serif`;
    const text = texts.find((each) => this.pen.measureText(each).width < width) ?? "";
    this.pen.fillStyle = colour;
    this.pen.fillText(text, x + width / 2, y + height / 2 + 0.5);
  }

  /**
   * Shades each row by its frames a slot in the data round, and marks the lost ones.
   * `rowsOf` gives a frame's rows, and `y` a row's top.
   */
  drawDensity(rowsOf, y, rowPx) {
    const binSlots = Math.ceil(LEAST_SLOT_PX / this.slotPx);
    for (const [bin, slots] of d3.group(this.slots, (slot) => Math.floor(slot / binSlots))) {
      const rows = new Map();
      for (const frame of slots.flatMap(framesIn)) {
        for (const row of frame.round === "data" ? rowsOf(frame) : []) {
          if (!rows.has(row)) rows.set(row, { sent: 0, lost: 0 });
          rows.get(row).sent++;
          if (frame.loss) rows.get(row).lost++;
        }
      }
      const left = Math.round(this.x(bin * binSlots));
      const width = Math.round(this.x((bin + 1) * binSlots)) - left;
      for (const [row, { sent, lost }] of rows) {
        const lostPx = (rowPx - 1) * Math.min((2 * lost) / binSlots, 1);
        this.pen.globalAlpha = clamp((0.6 * sent) / binSlots + 0.1, 0, 1);
        this.fill(COLOURS.flow, left, y(row), width, rowPx - 1);
        this.pen.globalAlpha = 1;
        this.fill(COLOURS.lost, left, y(row), width, lostPx);
      }
    }
  }
}
