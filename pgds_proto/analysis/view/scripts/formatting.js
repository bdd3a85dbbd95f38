// Formats numbers, frames and packets as text.

import { labelOf } from "view/packets.js";
import { dataIn, nameOf, typeOf } from "view/run.js";

export const number = d3.format(",");
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const addresseeOf = (frame) => (frame.problem ? "?" : nameOf(frame.addressee));
export const linkOf = (frame) => `${nameOf(frame.sender)} → ${addresseeOf(frame)}`;
export const shortened = (text, most) =>
  [...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text;

export function blocksOf(mask) {
  return d3.range(32).filter((block) => (mask >>> block) & 1);
}

/** 0-3, 7 */
export function rangesOf(mask) {
  const blocks = blocksOf(mask);
  const firsts = blocks.filter((block) => !blocks.includes(block - 1));
  const lasts = blocks.filter((block) => !blocks.includes(block + 1));
  return d3
    .zip(firsts, lasts)
    .map(([a, b]) => (a === b ? a : `${a}-${b}`))
    .join(", ");
}

/** The types of its messages, but for data. */
export function otherTypesIn(frame) {
  if (frame.problem) return "malformed";
  const types = frame.messages.map(typeOf).filter((type) => type.kind !== "data");
  return [...new Set(types.map((type) => type.name))].join(", ");
}

export function frameText(frame) {
  const packets = dataIn(frame).map((mention) => labelOf(mention.flow, mention.packet));
  const contents = [...packets, otherTypesIn(frame)].filter(Boolean).join(", ");
  return `Frame ${frame.number}, slot ${frame.slot}: ${linkOf(frame)}\n${contents}\n${frame.outcome}`;
}

export function endingOf(packet) {
  const where = `${nameOf(packet.endNode)} in slot ${packet.endSlot}`;
  if (packet.fate === "delivered") return `Delivered to ${where}.`;
  if (packet.fate === "unknown") return "Its end is not in these slots.";
  if (packet.cause) return `Dropped at ${where}: ${packet.cause}.`;
  return `Not delivered by its last slot, ${packet.endSlot - 1}. It got as far as ${nameOf(packet.endNode)}.`;
}
