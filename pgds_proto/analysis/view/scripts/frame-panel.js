// The chosen frame: how it was sent, what became of it, and every field of its messages.

import { cell, element, fillPanel, hint, packetLink } from "view/dom.js";
import { fieldsOf, isLost, mentionsOf, nameOf, run, typeOf } from "view/run.js";
import { state, watch } from "view/state.js";
import { counted, linkOf, rangesOf } from "view/formatting.js";

const row = (name, value, title = "") =>
  element("tr", { title }, element("th", {}, name), cell(value));

function facts(frame) {
  const lastSymbol = frame.firstSymbol + frame.symbols - 1;
  const symbols =
    frame.symbols > 1 ? `symbols ${frame.firstSymbol}-${lastSymbol}` : `symbol ${lastSymbol}`;
  const where =
    frame.addressee == null && frame.judgedAt != null ? `at ${nameOf(frame.judgedAt)}: ` : "";
  const outcome = `${where}${frame.outcome}; decoded by ${counted(frame.decodedBy, "node")}`;
  const size = [
    counted(frame.bytes, "byte"),
    frame.version && `version ${frame.version}`,
    frame.power && `power ${frame.power}/16`,
  ];
  return element(
    "table",
    { className: "facts" },
    row("Wireshark", element("code", {}, `frame.number == ${frame.number}`)),
    row(
      "When",
      `slot ${frame.slot}, ${frame.round} round, ${frame.symbols ? symbols : "no airtime"}`,
    ),
    frame.blocks > 0 && row("Blocks", rangesOf(frame.blocks)),
    row("Frame", [...size, frame.isInjected && "injected"].filter(Boolean).join(", ")),
    row("Fate", element("span", { className: isLost(frame) ? "lost" : "" }, outcome)),
    frame.problem && row("Malformed", frame.problem),
  );
}

function messageView(frame, index, [texts, entries]) {
  const { name, kind, meaning = "", fields, entryFields } = typeOf(frame.messages[index]);
  const named = mentionsOf(frame).filter(
    (mention) => mention.message === index && mention.packet != null,
  );
  const heading = (field) =>
    element(
      "th",
      { title: field.meaning },
      field.unit ? `${field.name} (${field.unit})` : field.name,
    );
  return element(
    "div",
    { className: "message" },
    element(
      "h3",
      { title: meaning },
      `${name} `,
      element(
        "span",
        { className: "soft" },
        kind !== name.toLowerCase() && kind,
        named.flatMap((each) => [" ", packetLink(each)]),
      ),
    ),
    element(
      "table",
      { className: "facts" },
      fields.map((field, at) =>
        row(field.name, `${texts[at]} ${field.unit ?? ""}`.trim(), field.meaning),
      ),
    ),
    entries.length > 0 &&
      element(
        "table",
        {},
        element("tr", {}, entryFields.map(heading)),
        entries.map((entry) =>
          element(
            "tr",
            {},
            entry.map((text) => cell(text)),
          ),
        ),
      ),
  );
}

watch(["frame"], async () => {
  const { frame } = state;
  if (!frame) {
    const help =
      "Click a frame in the mesh, a chart or a list to see its fields and its number in Wireshark.";
    return fillPanel("frame", "Frame", hint(run.air ? help : "Frames need the run's capture."));
  }
  const messages = (await fieldsOf(frame)).map((fields, index) =>
    messageView(frame, index, fields),
  );
  if (frame !== state.frame) return;
  fillPanel(
    "frame",
    [`Frame ${frame.number}`, element("span", { className: "soft" }, linkOf(frame))],
    facts(frame),
    ...messages,
  );
});
