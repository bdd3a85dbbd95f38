// Starts the page. Each panel sets itself up as it is imported.

import "view/controls.js";
import "view/overview.js";
import "view/timeline.js";
import "view/blocks.js";
import "view/mesh.js";
import "view/slot-panel.js";
import "view/packet-panel.js";
import "view/frame-panel.js";
import "view/learning.js";
import { openOnTheWorst } from "view/bottlenecks.js";
import { find, say } from "view/dom.js";
import { run } from "view/run.js";
import { drawChanges, set, state } from "view/state.js";

Object.assign(find("#about"), { textContent: run.about, title: run.about });
say("");
openOnTheWorst();
document.body.classList.remove("loading");
drawChanges();

// A legend that wraps, or a longer finding, resizes the charts as the window does.
const sizes = new ResizeObserver(() => set({ layout: state.layout + 1 }));
document.querySelectorAll(".plot, #mesh svg").forEach((chart) => sizes.observe(chart));
