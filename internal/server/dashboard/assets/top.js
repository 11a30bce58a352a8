import { byID, element, setList, setText, svg } from "./dom.js";
import * as format from "./format.js";
import { colourOf } from "./trend.js";

// A key keeps its row, so that its bar moves smoothly and it keeps the focus.
let rows = new Map();

function newRow(item, pick) {
  const row = {
    rank: element("td", "rank"),
    key: element("button", "key", format.key(item)),
    maybe: element("i", "maybe"),
    sure: element("i", "sure"),
    floor: element("i", "floor"),
    count: element("td", "count number"),
    error: element("td", "error number"),
    share: element("td", "share number"),
    spark: svg("path", {}),
  };
  row.key.title = row.key.textContent;
  row.key.addEventListener("click", () => pick(item));
  row.bar = element("div", "bar", row.maybe, row.sure, row.floor);
  row.bar.setAttribute("role", "img");
  const spark = svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true }, row.spark);
  row.tr = element("tr", "", row.rank, element("td", "name", row.key), element("td", "range", row.bar),
    row.count, row.error, row.share, element("td", "spark", spark));
  return row;
}

function showRows(answer, history, pick) {
  const most = answer.items.reduce((most, item) => Math.max(most, Number(item.upper)), Math.max(1, Number(answer.unlisted_max)));
  const percent = (n) => (100 * Math.max(0, Number(n))) / most + "%";
  const body = byID("rows");
  const focused = document.activeElement;
  const old = rows;
  rows = new Map();
  answer.items.forEach((item, i) => {
    const id = format.keyParameter(item);
    const row = old.get(id) ?? newRow(item, pick);
    rows.set(id, row);
    row.tr.className = `${item.certain ? "" : "doubtful"} ${colourOf(id)}`;
    setText(row.rank, i + 1 + (item.certain ? "" : "?"));
    setText(row.count, format.number(item.count));
    setText(row.error, format.error(item));
    setText(row.share, format.share(item.count, answer.total));
    row.sure.style.width = percent(item.lower);
    row.maybe.style.width = percent(item.upper);
    row.floor.style.left = percent(answer.unlisted_max);
    row.floor.hidden = answer.unlisted_max === 0;
    row.bar.title = `from ${format.number(item.lower)} to ${format.number(item.upper)}`;
    row.spark.setAttribute("d", history.path(id, history.extent([id])));
    if (body.children[i] !== row.tr) body.insertBefore(row.tr, body.children[i] ?? null);
  });
  while (body.children.length > rows.size) body.lastChild.remove();
  if (body.contains(focused) && document.activeElement !== focused) focused.focus({ preventScroll: true });
}

function describeSpan(window) {
  if (!window) return "since the stream began";
  if (window.to === 0) return "no events yet";
  if (typeof window.from !== "string") return `events ${format.number(BigInt(window.from) + 1n)} to ${format.number(window.to)}`;
  const today = new Date().toDateString();
  const moment = (time) => (new Date(time).toDateString() === today ? format.clock(time) : new Date(time).toLocaleString("sv"));
  return `${moment(window.from)} to ${moment(window.to)}`;
}

function whyEmpty(answer) {
  if (answer.unlisted_max > 0) return `No key stands out: any key has at most ${format.number(answer.unlisted_max)}.`;
  if (!answer.complete) return "The shards that answered have no keys.";
  if (answer.total < 0) return "No key has a count above zero: more was deleted than added. Add the missing events, or look a key up to see its count.";
  return answer.window ? "Nothing has arrived in this window. To add events:" : "This stream is empty. To add events:";
}

// ingestCommand is how to feed a stream through this node.
export function ingestCommand(stream) {
  const addr = location.protocol === "http:" && location.port ? location.host : location.origin;
  return `hhctl ingest ${stream} access.log --field 1 --addr ${addr}`;
}

// showTop calls pick with the item of a row that is chosen.
export function showTop(answer, stream, history, pick) {
  setText(byID("total"), format.number(answer.total));
  setText(byID("span"), describeSpan(answer.window));
  setText(byID("rate-title"), history.windowed ? "Change per second" : "Per second");
  setText(byID("rate"), history.totalRate === undefined ? "–" : format.rate(history.totalRate));
  setText(byID("unlisted"), format.number(answer.unlisted_max));
  setText(byID("unlisted-share"), answer.unlisted_max > 0 ? format.share(answer.unlisted_max, answer.total) + " of the total" : stream.max_size ? "no other set within --max-size" : "no other key is above 0");
  setText(byID("confidence"), answer.confidence < 1 ? format.probability(answer.confidence) + " sure" : "Always");
  setText(byID("synopsis"), answer.algorithm + (stream.epsilon ? `, ε = ${stream.epsilon}` : ""));

  const empty = answer.items.length === 0;
  const doubtful = answer.items.filter((item) => !item.certain).length;
  setList(byID("warnings"), [
    ...(answer.complete ? [] : [`Incomplete: none of this covers the keys of these shards: ${answer.missing_shards.join(", ")}.`]),
    ...(!empty && doubtful === answer.items.length ? ["No row is certain: the bounds do not prove that any of these keys belongs."] : []),
    ...answer.warnings,
  ]);
  showRows(answer, history, pick);
  byID("doubt").hidden = doubtful === 0;
  byID("top").hidden = byID("legend").hidden = empty;
  byID("no-rows").hidden = !empty;
  setText(byID("no-rows-why"), whyEmpty(answer));
  setText(byID("no-rows-command"), ingestCommand(stream.name));
  byID("no-rows-command").hidden = answer.unlisted_max > 0 || answer.total < 0 || !answer.complete;
}
