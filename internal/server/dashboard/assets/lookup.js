import { byID, element, setChildren } from "./dom.js";
import * as format from "./format.js";

// readings lists the parameters that typed text may mean: "a,b" is one field or
// two, and only the counts can tell.
export function readings(text) {
  const key = text.toWellFormed();
  return [{ key }, ...(key.includes(",") ? [{ key, parts: key.split(",") }] : [])].map(format.keyParameter);
}

function describe(item, answer) {
  const lines = [element("span", "key", format.key(item))];
  // A missing shard's keys have the highest upper bound that there is.
  if (!answer.complete && item.upper > answer.total) {
    return element("p", "", ...lines, element("span", "warn", "Unknown: its shard does not answer."));
  }
  const bounds = item.lower === item.upper ? "exact" : `from ${format.number(item.lower)} to ${format.number(item.upper)}`;
  const chance = answer.confidence < 1 ? ` (${format.probability(answer.confidence)} sure)` : "";
  const share = answer.total > 0 ? `, ${format.share(item.count, answer.total)} of the total` : "";
  return element("p", "", ...lines, element("strong", "", format.number(item.count)), element("span", "quiet", bounds + chance + share));
}

// lookUp shows the readings known to occur, or else the one whose bounds hold
// for all. count asks for one of them.
export async function lookUp(parameters, count, signal) {
  const results = await Promise.allSettled(parameters.map(count));
  signal.throwIfAborted();
  // A second reading is refused if it is no row of CSV.
  const failure = results.find((result, i) => result.reason && (i === 0 || result.reason.status !== 400));
  if (failure) {
    setChildren(byID("found"), [element("p", "bad", failure.reason.message)]);
    return;
  }
  const rows = results.flatMap(({ value }) => value?.items.map((item) => [item, value]) ?? []);
  rows.sort(([a], [b]) => Number(b.upper) - Number(a.upper));
  const seen = rows.filter(([item]) => item.lower > 0);
  setChildren(byID("found"), (seen.length > 0 ? seen : rows.slice(0, 1)).map((row) => describe(...row)));
}
