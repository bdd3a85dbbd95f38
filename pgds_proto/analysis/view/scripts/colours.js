// One meaning for each colour, in every panel. Losses also have a shape of their own.

import { dataIn, isLost, kindOf } from "view/run.js";
import { state } from "view/state.js";

export const COLOURS = {
  flow: "#0b62a4",
  data: "#9cc3e4",
  ack: "#56b394",
  announce: "#c9a227",
  beacon: "#98a1ad",
  feedback: "#c39be0",
  other: "#8c6d4f",
  lost: "#d62728",
  delivered: "#0a7d4f",
  path: "#ff8c00",
  reward: "#8e24c9",
  down: "#6b7380",
  grid: "#dfe3e9",
  ink: "#1f2630",
};

export function colourOf(frame) {
  if (isLost(frame)) return COLOURS.lost;
  return dataIn(frame).some((each) => each.flow === state.flow)
    ? COLOURS.flow
    : COLOURS[kindOf(frame)];
}

export const textOn = (colour) =>
  [COLOURS.flow, COLOURS.lost, COLOURS.other].includes(colour) ? "#fff" : COLOURS.ink;
