// The frames and the events of the present slot, as a list.

import { colourOf } from "view/colours.js";
import { cell, element, fillPanel, hint, link, packetLink } from "view/dom.js";
import { dataIn, eventsIn, framesIn, isLost, nameOf, run } from "view/run.js";
import { chooseFrame, state, watch } from "view/state.js";
import { eventText } from "view/story.js";
import { counted, linkOf, otherTypesIn } from "view/formatting.js";

function frameRow(frame) {
  const className = `clickable${frame === state.frame ? " chosen" : ""}`;
  return element(
    "tr",
    { className, onclick: () => chooseFrame(frame) },
    cell(
      element("span", { style: `color: ${colourOf(frame)}` }, "■ "),
      link(frame.number, () => chooseFrame(frame)),
    ),
    cell(linkOf(frame)),
    cell(
      dataIn(frame).flatMap((mention) => [packetLink(mention), " "]),
      element("span", { className: "soft" }, otherTypesIn(frame)),
      isLost(frame) && element("div", { className: "lost" }, frame.outcome),
    ),
  );
}

function eventRow(event) {
  const text = event.name === "held" ? `holds: ${event.text}` : eventText(event);
  const hasPacket = event.flow != null && event.packet != null;
  const className = event.name === "dropped" ? "lost" : "";
  return element(
    "tr",
    { className },
    cell(hasPacket && packetLink(event)),
    cell(`at ${nameOf(event.node)}`),
    cell(text),
  );
}

watch(["slot", "frame", "flow"], () => {
  const { slot } = state;
  const frames = framesIn(slot);
  // A choice is told in its packet's story, and shows here as its frame.
  const events = eventsIn(slot).filter((event) => event.name !== "chose" || !run.air);
  const faults = run.faults.filter(({ start, end }) => start <= slot && slot < (end ?? Infinity));
  const count = `${counted(frames.length, "frame")}, ${frames.filter(isLost).length} lost`;
  fillPanel(
    "slot",
    [`Slot ${slot}`, element("span", { className: "soft" }, run.air ? count : "no capture")],
    ...faults.map((fault) => element("p", { className: "lost" }, `Fault: ${fault.text}`)),
    element("table", { className: "rows" }, frames.map(frameRow), events.map(eventRow)),
    !frames.length && !events.length && hint("Nothing was recorded in this slot."),
  );
});
