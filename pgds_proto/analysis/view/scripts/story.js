// A packet's life as a list of steps, and the stays that it made on its way.

import { acksOf, arrivalsOf, hopsOf, otherMentionsOf, wayBack } from "view/packets.js";
import { dataIn, eventsIn, framesIn, nameOf, run } from "view/run.js";
import { counted, number } from "view/formatting.js";

/** Each node that had the packet, with the first and the last slot in which it did. */
export function staysOf(packet) {
  const stays = new Map();
  const extend = (node, slot) => {
    const { first = slot, last = slot } = stays.get(node) ?? {};
    stays.set(node, { node, first: Math.min(first, slot), last: Math.max(last, slot) });
  };
  for (const event of packet.events) extend(event.node, event.slot);
  for (const hop of hopsOf(packet)) {
    extend(hop.from, hop.slot);
    // Without a capture, a node's last send is the best guess at when the next one got it.
    const isTaken = !run.air && stays.get(hop.from).last === hop.slot && stays.has(hop.to);
    if (isTaken) extend(hop.to, hop.slot);
  }
  for (const [node, hop] of arrivalsOf(packet)) extend(node, hop.slot);
  if (packet.fate === "lost") extend(packet.endNode, packet.endSlot);
  return [...stays.values()];
}

function reasonToWait(node, slot) {
  const held = eventsIn(slot).find((event) => event.name === "held" && event.node === node);
  if (held) return held.text;
  const frames = framesIn(slot);
  if (frames.some((frame) => frame.round === "control" && frame.symbols)) return "a control slot";
  const isSending =
    frames.some((frame) => frame.sender === node && dataIn(frame).length) ||
    eventsIn(slot).some((event) => event.name === "chose" && event.node === node);
  return isSending ? "it sends other packets" : "";
}

function waits(packet) {
  const hops = hopsOf(packet);
  const born = packet.events.find((event) => event.name === "born");
  const steps = [];
  for (const { node, first, last } of staysOf(packet)) {
    const own = hops.filter((hop) => hop.from === node);
    for (let slot = node === born?.node ? first : first + 1; slot < last; slot++) {
      const latest = own.findLast((hop) => hop.slot <= slot);
      if (latest?.slot === slot) continue;
      const reason =
        latest?.frame?.ackSlot >= slot ? "its ack is not yet due" : reasonToWait(node, slot);
      const text = reason ? `waits: ${reason}` : "waits";
      const previous = steps.at(-1);
      if (previous?.node === node && previous.text === text && previous.lastSlot === slot - 1) {
        previous.lastSlot = slot;
      } else {
        steps.push({ slot, lastSlot: slot, node, kind: "wait", text });
      }
    }
  }
  return steps;
}

/** A user's scheduler may log an event of this name with other keys. */
function routeText({ flow, nextHop }) {
  if (flow != null && nextHop != null) return `routes flow ${flow} through ${nameOf(nextHop)}`;
}

const EVENT_TEXTS = new Map([
  ["born", () => "born"],
  ["chose", (event) => `chooses ${nameOf(event.nextHop)}${event.text ? `: ${event.text}` : ""}`],
  ["route", routeText],
  ["delivered", () => "takes delivery"],
  ["dropped", (event) => `drops it: ${event.text}`],
  ["copy_dropped", (event) => `drops its copy: ${event.text}`],
  ["duplicate", () => "has had it before"],
]);

export function eventText(event) {
  return (
    EVENT_TEXTS.get(event.name)?.(event) ?? [event.name, event.text].filter(Boolean).join(": ")
  );
}

function eventStep(event) {
  const kind = event.name === "dropped" ? "lost" : event.name === "chose" ? "hop" : event.name;
  return { slot: event.slot, node: event.node, kind, text: eventText(event) };
}

function moveStep({ slot, from, frame, arrived }, kind, text) {
  if (arrived) return { slot, node: from, frame, kind, text };
  return { slot, node: from, frame, kind: "lost", text: `${text}: ${frame.outcome}` };
}

const isChoiceOf = (hop) => (event) =>
  event.name === "chose" && event.slot === hop.slot && event.node === hop.from;

function hopStep(packet, hop, arrivals) {
  const { part, slotsLeft } = hop.mention;
  const bytes = part && `bytes ${number(part[0])}-${number(part[1] - 1)} of ${number(part[2])}`;
  const what = part ? `a segment to ${nameOf(hop.to)}, ${bytes}` : `it to ${nameOf(hop.to)}`;
  const isLast = part && arrivals.get(hop.to)?.mention === hop.mention;
  const text = `sends ${what}${isLast ? ", which makes it whole" : ""}, ${counted(slotsLeft, "slot")} left`;
  const why = packet.events.find(isChoiceOf(hop))?.text;
  return { ...moveStep(hop, "hop", text), why };
}

/** Steps have `slot`, `node`, `kind` and `text`, and may have `lastSlot`, `frame` and `why`. */
export function storyOf(packet) {
  const hops = run.air ? hopsOf(packet) : [];
  const arrivals = arrivalsOf(packet);
  const isEarly = (event) => ["born", "chose"].includes(event.name);
  const untold = packet.events.filter((event) => !hops.some((hop) => isChoiceOf(hop)(event)));
  const told = (move) => `tells ${nameOf(move.to)}: ${move.mention.text}`;
  const onAir = [
    ...hops.map((hop) => hopStep(packet, hop, arrivals)),
    ...acksOf(packet).map((ack) =>
      moveStep(ack, "ack", `acknowledges ${ack.mention.text ?? "it"}`),
    ),
    ...wayBack(packet).map((move) =>
      move.mention.packet == null
        ? moveStep(move, "feedback", told(move))
        : moveStep(move, "reward", `returns ${move.mention.text} to ${nameOf(move.to)}`),
    ),
    ...otherMentionsOf(packet).map((move) => moveStep(move, "other", told(move))),
  ];
  // The sort is stable, so this is the order within a slot.
  const steps = [
    ...untold.filter(isEarly).map(eventStep),
    ...waits(packet),
    ...d3.sort(onAir, (step) => step.frame.number),
    ...untold.filter((event) => !isEarly(event)).map(eventStep),
  ];
  return d3.sort(steps, (step) => step.slot);
}
