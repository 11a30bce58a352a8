import { byID, element, setChildren, setText, svg } from "./dom.js";
import * as format from "./format.js";

const lines = 5;
const colours = new Map();

// colourOf is the class of a key that has a line in the chart.
export const colourOf = (id) => (colours.has(id) ? "series-" + colours.get(id) : "");

// A key keeps its colour for as long as it keeps its line.
function assignColours(ids) {
  for (const id of colours.keys()) if (!ids.includes(id)) colours.delete(id);
  const free = [...Array(lines).keys()].filter((colour) => ![...colours.values()].includes(colour));
  for (const id of ids) if (!colours.has(id)) colours.set(id, free.shift());
}

// roundUp gives a limit that reads well, and whose half does too.
function roundUp(value) {
  if (value <= 0) return 0;
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit * [1, 1.5, 2, 3, 4, 5, 6, 8, 10].find((step) => step * unit >= value * (1 - 1e-9));
}

export function showTrend(answer, history) {
  const items = answer.items.slice(0, lines);
  const ids = items.map(format.keyParameter);
  assignColours(ids);
  const [least, most] = history.extent(ids);
  const low = least < 0 ? -roundUp(-least) : 0;
  const high = roundUp(most) || (low < 0 ? 0 : 1);
  const drawn = history.samples.length > 1 && ids.length > 0;

  byID("trend").replaceChildren(
    svg("path", { class: "grid", d: "M0 0H100M0 50H100M0 100H100" }),
    ...ids.map((id) => svg("path", { class: colourOf(id), d: history.path(id, [low, high]) })),
  );
  setChildren(byID("trend-scale"), [high, (low + high) / 2, low].map((n) => element("span", "", drawn ? format.compact(n) : "")));
  setChildren(byID("trend-keys"), items.map((item, i) => element("li", colourOf(ids[i]), element("i"), element("span", "key", format.key(item)))));
  setText(byID("trend-unit"), history.windowed ? "count in the window" : "per second");
  setText(byID("trend-from"), drawn ? format.clock(history.samples[0].at) : "");
  setText(byID("trend-to"), drawn ? format.clock(history.samples.at(-1).at) : "");
  byID("trend-empty").hidden = drawn;
}
