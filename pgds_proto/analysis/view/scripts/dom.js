// Small helpers for the page's elements. All text goes in as text nodes, never as markup.

import { labelOf, findPacket } from "view/packets.js";
import { choosePacket } from "view/state.js";

export const find = (selector) => document.querySelector(selector);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter((child) => child != null && child !== false));
  return made;
}

export const hint = (text) => element("p", { className: "hint" }, text);
export const cell = (...children) => element("td", {}, ...children);
export const option = (value, text) => element("option", { value }, text);

export function link(text, act) {
  const onclick = (event) => {
    event.stopPropagation();
    act();
  };
  return element("button", { className: "link", onclick }, text);
}

export function packetLink({ flow, packet }) {
  return link(labelOf(flow, packet), () => choosePacket(findPacket(flow, packet)));
}

export function fillPanel(id, heading, ...body) {
  find(`#${id} h2`).replaceChildren(...[heading].flat());
  find(`#${id} .body`).replaceChildren(...body.filter(Boolean));
}

/** Each item is a sign, its colour and its meaning. */
export function fillLegend(legend, items) {
  const key = ([sign, colour, text]) =>
    element("span", {}, element("i", { style: `color: ${colour}` }, sign), text);
  legend.replaceChildren(...items.map(key));
}

export function showTip(event, text) {
  const tip = find("#tip");
  tip.hidden = !text;
  if (!text) return;
  tip.textContent = text;
  tip.style.left = "0";
  tip.style.left = `${Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 4)}px`;
  tip.style.top = `${Math.min(event.clientY + 16, innerHeight - tip.offsetHeight - 4)}px`;
}

export const hideTip = () => showTip(null, "");

const STATUS_MS = 5000;
let statusTimer;

/** Tells the user why nothing happened. With no text, it takes the last message away. */
export function say(text) {
  Object.assign(find("#status"), { textContent: text, hidden: !text });
  clearTimeout(statusTimer);
  if (text) statusTimer = setTimeout(() => say(""), STATUS_MS);
}
