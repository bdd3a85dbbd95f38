// The run as `content.py` wrote it, and indexes into it.

async function unpacked(id) {
  const binary = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < binary.length; at++) bytes[at] = binary.charCodeAt(at);
  return new Response(
    new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")),
  ).json();
}

export const run = await unpacked("run");
export const frames = run.air?.frames ?? [];
export const events = run.events ?? [];

const framesBySlot = d3.group(frames, (frame) => frame.slot);
const eventsBySlot = d3.group(events, (event) => event.slot);
export const framesIn = (slot) => framesBySlot.get(slot) ?? [];
export const eventsIn = (slot) => eventsBySlot.get(slot) ?? [];

let fields;

/** For each of a frame's messages, its own fields and those of its entries. */
export async function fieldsOf(frame) {
  fields ??= unpacked("fields");
  return JSON.parse((await fields)[frame.number]);
}

export const isNode = (address) => run.names[address] !== undefined;
export const nameOf = (address) => run.names[address] ?? (address == null ? "all" : `@${address}`);
export const typeOf = (message) => run.air.types[message];
export const mentionsOf = (frame) => frame.mentions ?? [];
export const dataIn = (frame) => mentionsOf(frame).filter((mention) => mention.kind === "data");
export const isLost = (frame) => Boolean(frame.loss || frame.isDamaged);

const KINDS = ["data", "ack", "beacon", "announce", "feedback"];

/** What a frame is mainly for. The rest rides along. */
export function kindOf(frame) {
  const has = (kind) => frame.messages.some((message) => typeOf(message).kind === kind);
  return (frame.kind ??= KINDS.find(has) ?? "other");
}

/** The spans of slots in which a node was down, each as [node, first, end]. */
export const outages = [];
const open = new Map();
for (const { name, node, slot } of events) {
  if (name === "node_down" && !open.has(node)) {
    open.set(node, [node, slot, run.endSlot]);
    outages.push(open.get(node));
  } else if (name === "node_up" && open.has(node)) {
    open.get(node)[2] = slot;
    open.delete(node);
  }
}
