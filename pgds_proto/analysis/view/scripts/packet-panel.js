// The chosen packet's story, step by step.

import { cell, element, fillPanel, find, hint, link } from "view/dom.js";
import { hopsOf, rewardsOf, wayBack } from "view/packets.js";
import { nameOf, run } from "view/run.js";
import { chooseFrame, goTo, set, state, watch } from "view/state.js";
import { storyOf } from "view/story.js";
import { endingOf } from "view/formatting.js";

const SEQUENCE_MODULUS = 1 << 16;
let rows = [];

function stepRow(step) {
  const { slot, lastSlot = slot, frame } = step;
  const onclick = () => (frame ? chooseFrame(frame) : goTo(slot));
  const slots = lastSlot > slot ? `${slot}-${lastSlot}` : slot;
  const made = element(
    "tr",
    { className: `clickable ${step.kind}`, onclick },
    cell(link(slots, onclick)),
    cell(nameOf(step.node)),
    cell(step.text, step.why && element("div", { className: "why" }, step.why)),
  );
  return { made, slot, lastSlot, frame };
}

function feedbackNote(packet) {
  if (!run.air)
    return "Whether each send arrived, and the reward's way back, need the run's capture.";
  if (rewardsOf(packet).length || !hopsOf(packet).length) return "";
  if (wayBack(packet).length)
    return "No reward on this page names it, so its way back is each next hop's first feedback on its flow.";
  return "No reward on this page names it, and no next hop answered it with feedback on its flow.";
}

watch(["packet"], () => {
  const { packet } = state;
  rows = packet ? storyOf(packet).map(stepRow) : [];
  if (!packet) {
    return fillPanel(
      "packet",
      "Packet",
      hint(
        "Click a packet, such as 0#17 in a frame or a mark in the timeline, to light up its path.",
      ),
    );
  }
  const isBornEarlier = run.events && run.firstSlot > 0 && packet.events[0]?.name !== "born";
  const filter = element(
    "code",
    {},
    `pgds.packet == "${packet.flow}#${packet.number % SEQUENCE_MODULUS}"`,
  );
  const note = feedbackNote(packet);
  fillPanel(
    "packet",
    [
      `Packet ${packet.label}`,
      element("span", { className: "legend" }),
      link("clear", () => set({ packet: null })),
    ],
    element("p", { className: `ending ${packet.fate}` }, endingOf(packet)),
    isBornEarlier && hint("It was born before this page's first slot."),
    element(
      "table",
      { className: "rows" },
      rows.map((row) => row.made),
    ),
    note && hint(note),
    packet.sightings.length > 0 && element("p", { className: "hint" }, "In Wireshark: ", filter),
  );
  find("#packet .body").scrollTop = 0;
});

watch(["packet", "slot", "frame"], () => {
  for (const { made, slot, lastSlot, frame } of rows) {
    made.classList.toggle("now", slot <= state.slot && state.slot <= lastSlot);
    made.classList.toggle("chosen", frame === state.frame);
  }
});
