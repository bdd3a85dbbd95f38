// Play, step, zoom and jump, by button and by key.

import { find, option, say } from "view/dom.js";
import { findPacket, packets } from "view/packets.js";
import { frames, isLost, run } from "view/run.js";
import {
  chooseFrame,
  chooseNode,
  clamp,
  goTo,
  set,
  showSpan,
  spanSlots,
  state,
  visitPacket,
  watch,
} from "view/state.js";

let player = null;

function pause() {
  player?.stop();
  player = null;
  find("#play").textContent = "Play";
}

function playOrPause() {
  if (player) return pause();
  if (state.slot === run.endSlot - 1) goTo(run.firstSlot);
  let [lastMs, dueSlots] = [0, 0];
  player = d3.timer((elapsedMs) => {
    dueSlots += ((elapsedMs - lastMs) / 1000) * find("#speed").value;
    lastMs = elapsedMs;
    if (dueSlots >= 1) goTo(state.slot + dueSlots);
    dueSlots %= 1;
    if (state.slot === run.endSlot - 1) pause();
  });
  find("#play").textContent = "Pause";
}

function step(slots) {
  pause();
  goTo(state.slot + slots);
}

/** The present slot stays where it is, if it is in view. */
function zoom(factor) {
  const [first, end] = state.span;
  const pivot =
    state.slot >= first - 0.5 && state.slot < end ? state.slot + 0.5 : (first + end) / 2;
  const slots = clamp(spanSlots() * factor, 1, run.endSlot - run.firstSlot);
  showSpan(pivot - ((pivot - first) * slots) / spanSlots(), slots);
}

const ofFlow = (fate) => (packet) => packet.fate === fate && packet.flow === state.flow;
const atNode = (frame) => frame.sender === state.node || frame.addressee === state.node;
const PACKETS = {
  all: packets,
  key: "packet",
  slotOf: (packet) => packet.endSlot,
  visit: visitPacket,
};
const FRAMES = { all: frames, key: "frame", slotOf: (frame) => frame.slot, visit: chooseFrame };
const TARGETS = [
  [
    "loss of the flow at the node",
    PACKETS,
    (packet) => ofFlow("lost")(packet) && packet.endNode === state.node,
  ],
  ["loss of the flow", PACKETS, ofFlow("lost")],
  ["delivery of the flow", PACKETS, ofFlow("delivered")],
  ["frame of the node", FRAMES, atNode],
  ["lost frame of the node", FRAMES, (frame) => isLost(frame) && atNode(frame)],
  ["lost frame", FRAMES, isLost],
].filter(([, among]) => run.air || among !== FRAMES);

/** From the chosen one if it is in this slot, so that none of a slot's several is passed over. */
function jump(way) {
  pause();
  const [name, { all, key, slotOf, visit }, isWanted] = TARGETS[find("#target").value];
  const from = state[key] && slotOf(state[key]) === state.slot ? all.indexOf(state[key]) : null;
  const isBeyond = (each, index) =>
    from === null ? way * (slotOf(each) - state.slot) >= 0 : way * (index - from) > 0;
  const found = all[way > 0 ? "find" : "findLast"](
    (each, index) => isBeyond(each, index) && isWanted(each),
  );
  say(found ? "" : `There is no ${way > 0 ? "later" : "earlier"} ${name} on this page.`);
  if (found) visit(found);
}

const whole = (text) => (/^\d[\d,]*$/.test(text) ? Number(text.replaceAll(",", "")) : NaN);

/** Each acts on what was typed, or returns why it cannot. */
const ENTRIES = {
  "go-slot": (text) => {
    const slot = whole(text);
    return slot >= run.firstSlot && slot < run.endSlot
      ? goTo(slot)
      : `This page has slots ${run.firstSlot} to ${run.endSlot - 1}.`;
  },
  "go-frame": (text) => {
    const number = whole(text);
    const frame = frames.find((each) => each.number === number);
    if (frame) return chooseFrame(frame);
    return frames.length
      ? `This page has frames ${frames[0].number} to ${frames.at(-1).number}.`
      : "This page has no frames.";
  },
  "go-packet": (text) => {
    const [number, flow = state.flow] = text
      .split("#")
      .map((part) => whole(part.trim()))
      .reverse();
    const packet = findPacket(flow, number);
    return packet
      ? visitPacket(packet)
      : `This page has no packet ${text}. Give a flow and a number, such as ${packets[0]?.label ?? "0#17"}.`;
  },
};

const ACTIONS = [
  ["play", [" "], playOrPause],
  ["back", ["ArrowLeft"], () => step(-1)],
  ["forward", ["ArrowRight"], () => step(1)],
  ["previous", ["p"], () => jump(-1)],
  ["next", ["n"], () => jump(1)],
  ["zoom-in", ["+", "="], () => zoom(1 / 2)],
  ["zoom-out", ["-"], () => zoom(2)],
  ["zoom-all", [], () => showSpan(run.firstSlot, Infinity)],
];

for (const [id, , act] of ACTIONS) find(`#${id}`).onclick = act;
for (const [id, enter] of Object.entries(ENTRIES)) {
  const input = find(`#${id}`);
  input.onfocus = () => {
    pause();
    input.select();
  };
  input.onkeydown = (event) => {
    if (event.key !== "Enter") return;
    const problem = enter(input.value.trim()) ?? "";
    say(problem);
    if (!problem) input.blur();
  };
}

let isTabbing = false;
addEventListener("keydown", (event) => {
  // Space presses a button that was reached with the keyboard.
  const isTaken =
    event.target.matches("input, select") ||
    (event.key === " " && isTabbing && event.target.matches("button"));
  if (event.key === "Tab") isTabbing = true;
  if (isTaken || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.key === "Escape") set({ frame: null, packet: null });
  const action = ACTIONS.find(([, keys]) => keys.includes(event.key));
  if (!action) return;
  event.preventDefault();
  action[2]();
});
addEventListener("pointerdown", () => (isTabbing = false));

find("#target").append(...TARGETS.map(([name], index) => option(index, name)));
find("#node").append(...run.names.map((name, node) => option(node, name)));
find("#flow").append(
  ...run.flows.map(({ source, destination }, flow) =>
    option(flow, `${flow}: ${source} → ${destination}`),
  ),
);
find("#node").onchange = (event) => chooseNode(Number(event.target.value));
find("#flow").onchange = (event) => set({ flow: Number(event.target.value) });

watch(["slot"], () => (find("#go-slot").value = state.slot));
watch(["frame"], () => (find("#go-frame").value = state.frame?.number ?? ""));
watch(["packet"], () => (find("#go-packet").value = state.packet?.label ?? ""));
watch(["node"], () => (find("#node").value = state.node));
watch(["flow"], () => (find("#flow").value = state.flow));
