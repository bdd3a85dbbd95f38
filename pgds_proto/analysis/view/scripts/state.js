// What the user has chosen. Panels draw from it, and change it only through these functions.

import { isNode, run } from "view/run.js";

const OPENING_SPAN_SLOTS = 16;
const allSlots = run.endSlot - run.firstSlot;

export const state = {
  slot: run.firstSlot,
  /** The slots across the timeline and the map, as [first, end]. They need not be whole. */
  span: [run.firstSlot, run.firstSlot + Math.min(OPENING_SPAN_SLOTS, allSlots)],
  node: 0,
  flow: 0,
  frame: null,
  packet: null,
  /** Counts changes of the window's size. */
  layout: 0,
  /** Counts changes to the timeline's rows, and to how far they are scrolled. */
  rows: 0,
};

const panels = [];
let isDue = false;

/** Calls `draw` before the next paint whenever one of the state's `keys` has changed. */
export function watch(keys, draw) {
  panels.push({ keys, draw, seen: null });
}

export function drawChanges() {
  isDue = false;
  for (const panel of panels) {
    const now = panel.keys.map((key) => state[key]);
    if (panel.seen?.every((value, index) => value === now[index])) continue;
    panel.seen = now;
    panel.draw();
  }
}

export function set(changes) {
  Object.assign(state, changes);
  if (!isDue) requestAnimationFrame(drawChanges);
  isDue = true;
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const spanSlots = () => state.span[1] - state.span[0];

export function showSpan(first, slots) {
  const width = clamp(slots, 1, allSlots);
  const start = clamp(first, run.firstSlot, run.endSlot - width);
  set({ span: [start, start + width] });
}

/** The charts turn a page when the slot leaves them. */
export function goTo(wanted) {
  const slot = clamp(Math.floor(wanted), run.firstSlot, run.endSlot - 1);
  const [first, end] = state.span;
  if (slot + 0.5 < first || slot + 0.5 > end) {
    const ahead = slot === state.slot + 1 ? 0.1 : slot === state.slot - 1 ? 0.9 : 0.5;
    showSpan(slot - Math.floor(ahead * spanSlots()), spanSlots());
  }
  set({ slot });
}

export function chooseNode(node) {
  if (isNode(node)) set({ node });
}

export function chooseFrame(frame) {
  set({ frame });
  goTo(frame.slot);
}

/** Lights a packet up, and leaves the time as it is. */
export function choosePacket(packet) {
  set({ packet, flow: packet.flow < run.flows.length ? packet.flow : state.flow });
}

/** Also brings its life into view, and goes to its end. */
export function visitPacket(packet) {
  const lifeSlots = packet.endSlot + 1 - packet.firstSlot;
  const width = Math.max(lifeSlots + 4, Math.min(spanSlots(), OPENING_SPAN_SLOTS));
  choosePacket(packet);
  showSpan(packet.firstSlot - Math.floor((width - lifeSlots) / 3), width);
  goTo(packet.endSlot);
}
