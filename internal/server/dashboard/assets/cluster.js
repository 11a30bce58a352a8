import { byID, element, setChildren, setList, setText } from "./dom.js";
import * as format from "./format.js";

const cell = (content, className) => element("td", className, content);

// strip shows a node's part in each shard, as wide as the shard's slots.
function strip(node, shards) {
  const strip = element("div", shards.length > 32 ? "strip dense" : "strip", ...shards.map((shard) => {
    const part = element("i", shard.leader === node.id ? "sure" : shard.replicas.includes(node.id) ? "copy" : "absent");
    part.style.flexGrow = shard.slots.end - shard.slots.start;
    part.title = "shard " + shard.id;
    return part;
  }));
  strip.setAttribute("role", "img");
  strip.setAttribute("aria-label", `leads ${node.leaders} and holds ${node.replicas} of ${shards.length}`);
  return strip;
}

function nodeRow(node, status, shards) {
  const mood = { alive: "good", unreachable: "bad" }[node.state] ?? "warn";
  const name = cell(node.id);
  if (node.id === status.metadata_leader) name.append(element("span", "quiet wide", " leads the metadata"));
  return element("tr", "", name, cell(node.address), cell(element("span", "state " + mood, node.state)),
    cell(node.leaders, "wide number"), cell(node.replicas, "wide number"), cell(strip(node, shards), "slots"));
}

function shardRow(shard) {
  return element("tr", "", cell(shard.id), cell(`${shard.slots.start}–${shard.slots.end - 1}`),
    cell(shard.leader || "none", shard.leader ? "" : "bad"), cell(shard.replicas.join(", ")), cell(format.number(shard.lag), "number"));
}

export function showHealth(text, mood) {
  setText(byID("health"), text);
  byID("health").className = mood;
}

export function showCluster(status) {
  if (status.healthy) showHealth("Healthy", "good");
  else if (status.problems.length > 0) showHealth("Not healthy", "bad");
  else showHealth("Moving", "warn");
  const survives = status.survives > 0 ? "survives the loss of " + format.plural(status.survives, "node") : "cannot lose a node and stay up";
  setText(byID("cluster-summary"), `${format.plural(status.nodes.length, "node")}, ${format.plural(status.shards.length, "shard")}; ${survives}`);
  setList(byID("problems"), status.problems);
  setList(byID("moves"), status.moves.map((move) => "Under way: " + move));
  const shards = status.shards.toSorted((a, b) => a.slots.start - b.slots.start);
  setChildren(byID("nodes"), status.nodes.map((node) => nodeRow(node, status, shards)));
  setChildren(byID("shards"), shards.map(shardRow));
}
