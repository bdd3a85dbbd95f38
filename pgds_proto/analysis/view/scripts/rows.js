// Which nodes have a row in the timeline, and the column of their names.

import { element, find } from "view/dom.js";
import { hopsOf, packets } from "view/packets.js";
import { isNode, run } from "view/run.js";
import { chooseNode, clamp, set, state, watch } from "view/state.js";

const ROW_PX = { least: 13, most: 44 };
/** With more, most rows would be off the screen, and a packet's path with them. */
const MAX_UNFILTERED_NODES = 24;

const labels = find("#timeline .labels");
const picker = find("#rows");
let ofFlow = new Set();

/** By node, its row. */
export let rows = new Map();
export const rowPx = () => clamp(labels.clientHeight / rows.size, ROW_PX.least, ROW_PX.most);
export const rowTop = (node) => rows.get(node) * rowPx() - labels.scrollTop;

/** Those that had one of its packets, were sent one, or spoiled one. */
function nodesOf(flow) {
  const own = packets.filter((packet) => packet.flow === flow);
  const hops = own.flatMap(hopsOf);
  return new Set([
    ...own.flatMap((packet) => packet.events.map((event) => event.node)),
    ...hops.flatMap(({ from, to, frame }) => [from, to, frame?.loss ? frame.interferer : null]),
  ]);
}

function listRows() {
  const { node: chosen, frame, packet } = state;
  const ends = packet ? hopsOf(packet).flatMap((hop) => [hop.from, hop.to]) : [];
  const wanted =
    picker.value === "all" ? run.names.keys() : [...ofFlow, ...ends, chosen, frame?.sender];
  const nodes = d3.sort(new Set([...wanted].filter(isNode)));
  rows = new Map(nodes.map((node, row) => [node, row]));
  d3.select(labels)
    .selectAll("button")
    .data(nodes, (node) => node)
    .join((entering) =>
      entering.append((node) =>
        element(
          "button",
          { title: run.names[node], onclick: () => chooseNode(node) },
          run.names[node],
        ),
      ),
    )
    .attr("aria-pressed", (node) => node === chosen);
  labels.style.setProperty("--row", `${rowPx()}px`);
}

function scrollTo(node) {
  const top = rowTop(node);
  if (top < 0 || top + rowPx() > labels.clientHeight + 1)
    labels.scrollTop += top - labels.clientHeight / 2;
}

const longest = d3.max(run.names, (name) => name.length);
document.body.style.setProperty("--labels", `${clamp(7 * longest + 10, 54, 130)}px`);
find("#timeline").style.maxHeight = `${(run.names.length + 1.5) * ROW_PX.most}px`;
picker.value = run.names.length > MAX_UNFILTERED_NODES ? "flow" : "all";
picker.onchange = labels.onscroll = () => set({ rows: state.rows + 1 });

watch(["flow"], () => (ofFlow = nodesOf(state.flow)));
watch(["flow", "node", "frame", "packet", "layout", "rows"], listRows);
watch(["node", "flow"], () => scrollTo(state.node));
watch(["frame"], () => state.frame && scrollTo(state.frame.sender));
