// The findings of `pgds explain`. Choosing one goes to its node, its flow and a packet that shows it.

import { element, find, hint, option, say } from "view/dom.js";
import { findPacket, packets } from "view/packets.js";
import { run } from "view/run.js";
import { chooseNode, goTo, set, visitPacket } from "view/state.js";
import { number, shortened } from "view/formatting.js";

const bar = find("#bottlenecks");
const picker = element(
  "select",
  { id: "bottleneck", onchange: () => show(run.bottlenecks[picker.value], 0) },
  run.bottlenecks.map(({ flow, node, packets: lost }, rank) =>
    option(rank, `${rank + 1}. Flow ${flow} loses ${number(lost)} at node ${node}`),
  ),
);

function visit(bottleneck, cause) {
  const node = run.names.indexOf(bottleneck.node);
  const isLostThere = (each) =>
    each.flow === bottleneck.flow && each.fate === "lost" && each.endNode === node;
  const example = findPacket(bottleneck.flow, cause.packet);
  const packet = example && isLostThere(example) ? example : packets.findLast(isLostThere);
  set({ flow: bottleneck.flow, frame: null, packet: null });
  chooseNode(node);
  if (packet) visitPacket(packet);
  if (packet && packet === example) return "";
  const instead = packet
    ? `so ${packet.label}, also lost there, is shown`
    : "and no other packet was lost there in them";
  return ` Its example, packet ${cause.packet}, is not in this page's slots, ${instead}.`;
}

function show(bottleneck, chosen) {
  const button = ({ title, nodes }, index) =>
    element(
      "button",
      { className: "cause", ariaPressed: index === chosen, onclick: () => show(bottleneck, index) },
      `${title} at ${nodes.map((name) => shortened(name, 10)).join(" → ")}`,
    );
  const cause = bottleneck.causes[chosen];
  const caveat = visit(bottleneck, cause);
  say("");
  bar.querySelectorAll(".cause, p").forEach((old) => old.remove());
  bar.append(
    ...bottleneck.causes.map(button),
    element("p", {}, cause.text, element("span", { className: "soft" }, caveat)),
  );
}

export function openOnTheWorst() {
  if (run.bottlenecks.length) {
    bar.append(element("label", {}, element("b", {}, "Bottleneck "), picker));
    return show(run.bottlenecks[0], 0);
  }
  bar.append(hint(run.whyNoBottleneck));
  // Without findings, the place where most packets are seen to end short stands in.
  const measured = packets.filter(
    (packet) => packet.firstSlot >= run.warmup && packet.fate !== "unknown",
  );
  const places = d3.group(
    measured.filter((packet) => packet.fate === "lost"),
    (packet) => `${packet.flow} ${packet.endNode}`,
  );
  const packet = d3.greatest(places.values(), (lost) => lost.length)?.[0] ?? measured[0];
  if (!packet) return goTo(run.warmup);
  chooseNode(
    packet.fate === "lost" ? packet.endNode : run.names.indexOf(run.flows[packet.flow]?.source),
  );
  visitPacket(packet);
}
