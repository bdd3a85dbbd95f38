// Gathers what frames and events say of each packet, and works out where it went.

import { events, frames, mentionsOf, run } from "view/run.js";

/** After so long, feedback says little of one packet. */
const MAX_FEEDBACK_SLOTS = 200;

/** By flow, sender and addressee, the feedback that names no packet. */
const flowFeedback = new Map();
const byLabel = new Map();
export const labelOf = (flow, number) => `${flow}#${number}`;
export const findPacket = (flow, number) => byLabel.get(labelOf(flow, number));

function entered(flow, number) {
  const label = labelOf(flow, number);
  if (!byLabel.has(label)) byLabel.set(label, { label, flow, number, events: [], sightings: [] });
  return byLabel.get(label);
}

for (const event of events) {
  if (event.flow != null && event.packet != null)
    entered(event.flow, event.packet).events.push(event);
}
for (const frame of frames) {
  for (const mention of mentionsOf(frame)) {
    if (mention.packet != null) {
      entered(mention.flow, mention.packet).sightings.push({ frame, mention });
    } else if (mention.kind === "feedback") {
      const key = `${mention.flow} ${frame.sender} ${frame.addressee}`;
      if (!flowFeedback.has(key)) flowFeedback.set(key, []);
      flowFeedback.get(key).push({ frame, mention });
    }
  }
}

/** A frame's mention of a packet or a flow, as a move between two nodes. */
function move({ frame, mention }) {
  const arrived = !frame.loss && !mention.isDropped;
  return { slot: frame.slot, from: frame.sender, to: frame.addressee, arrived, frame, mention };
}

function movesOf(packet, isWanted) {
  return packet.sightings.filter(({ mention }) => isWanted(mention.kind)).map(move);
}

/** Each send. Without a capture, they are the logged ones, whose `arrived` is undefined. */
export function hopsOf(packet) {
  if (run.air) return movesOf(packet, (kind) => kind === "data");
  return packet.events
    .filter((event) => event.name === "chose" && event.nextHop != null)
    .map((event) => ({ slot: event.slot, from: event.node, to: event.nextHop }));
}

export const acksOf = (packet) => movesOf(packet, (kind) => kind === "ack");
export const rewardsOf = (packet) => movesOf(packet, (kind) => kind === "feedback");
export const otherMentionsOf = (packet) =>
  movesOf(packet, (kind) => !["data", "ack", "feedback"].includes(kind));

/**
 * Its rewards or, if it has none, each next hop's first feedback on the flow since it had the packet.
 * That rides on the packet's own ack, unless the next hop had nothing new to say then.
 */
export function wayBack(packet) {
  const rewards = rewardsOf(packet);
  if (rewards.length) return rewards;
  const taken = hopsOf(packet).filter((hop) => hop.frame && !hop.frame.loss);
  return d3
    .flatGroup(
      taken,
      (hop) => hop.from,
      (hop) => hop.to,
    )
    .flatMap(([from, to, [first]]) => {
      const reports = flowFeedback.get(`${packet.flow} ${to} ${from}`) ?? [];
      const report = reports.find(({ frame }) => frame.slot >= first.frame.ackSlot);
      return report && report.frame.slot <= first.slot + MAX_FEEDBACK_SLOTS ? [move(report)] : [];
    });
}

/** By node, the send that first left it with the whole packet. */
export function arrivalsOf(packet) {
  const arrivals = new Map();
  const parts = new Map();
  for (const hop of hopsOf(packet)) {
    // A capture does not say which of a frame's packets a fault removed, but their acks do.
    const isAcked = () =>
      acksOf(packet).some((a) => a.from === hop.to && a.slot === hop.frame.ackSlot);
    if (!(hop.arrived || (hop.mention?.isDropped && isAcked())) || arrivals.has(hop.to)) continue;
    if (hop.mention.part) parts.set(hop.to, [...(parts.get(hop.to) ?? []), hop.mention.part]);
    if (!hop.mention.part || isWhole(parts.get(hop.to))) arrivals.set(hop.to, hop);
  }
  return arrivals;
}

function isWhole(parts) {
  let reached = 0;
  for (const [first, end] of d3.sort(parts, (part) => part[0])) {
    if (first <= reached) reached = Math.max(reached, end);
  }
  return reached >= parts[0][2];
}

/** Sets `fate` (delivered, lost or unknown), and the node and slot of its end. */
function settle(packet) {
  const { events: own, sightings } = packet;
  const sends = sightings.filter(({ mention }) => mention.kind === "data");
  const slots = [own[0]?.slot, own.at(-1)?.slot, sends[0]?.frame.slot, sends.at(-1)?.frame.slot];
  packet.firstSlot = d3.min(slots) ?? sightings[0].frame.slot;
  Object.assign(packet, { fate: "unknown", endSlot: d3.max(slots) ?? packet.firstSlot });
  const end = own.find((event) => event.name === "delivered" || event.name === "dropped");
  if (end) {
    const fate = end.name === "dropped" ? "lost" : "delivered";
    Object.assign(packet, { fate, endNode: end.node, endSlot: end.slot, cause: end.text });
  } else if (!run.events && sends.length) {
    const arrivals = arrivalsOf(packet);
    const destination = run.names.indexOf(run.flows[packet.flow]?.destination);
    const expiresSlot = sends[0].frame.slot + sends[0].mention.slotsLeft;
    if (arrivals.has(destination)) {
      const endSlot = arrivals.get(destination).slot;
      Object.assign(packet, { fate: "delivered", endNode: destination, endSlot });
    } else if (expiresSlot < run.endSlot) {
      const endNode = [...arrivals.keys()].at(-1) ?? sends[0].frame.sender;
      Object.assign(packet, { fate: "lost", endNode, endSlot: expiresSlot });
    }
  }
}

byLabel.forEach(settle);

/** In the order of their ends. */
export const packets = d3.sort(byLabel.values(), (packet) => packet.endSlot);
const byEnd = d3.group(
  packets.filter((packet) => packet.fate !== "unknown"),
  (packet) => packet.endSlot,
);
export const packetsEndingIn = (slot) => byEnd.get(slot) ?? [];
