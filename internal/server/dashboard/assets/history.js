import { keyParameter } from "./format.js";

// Events arrive in batches, so a rate looks this far back.
const rateSpan = 5000;
const mostSamples = 400;

// History keeps a value for each listed key of each answer: its count where a
// window lets counts fall, and otherwise its rate.
export class History {
  samples = [];
  // totalRate is undefined until there are two answers.
  totalRate;
  #recent = [];

  constructor(windowed) {
    this.windowed = windowed;
  }

  add(answer, at) {
    const now = {
      at,
      total: Number(answer.total),
      counts: new Map(answer.items.map((item) => [keyParameter(item), Number(item.count)])),
      listsAll: answer.unlisted_max === 0,
      missing: String(answer.missing_shards),
    };
    // A shard that goes or comes back is no change in the stream.
    const recent = this.#recent.filter((old) => old.missing === now.missing && old.at < at);
    while (recent.length > 1 && at - recent[1].at >= rateSpan) recent.shift();
    this.#recent = [...recent, now];

    const perSecond = (from, to, old) => ((to - from) * 1000) / (at - old.at);
    this.totalRate = recent[0] && perSecond(recent[0].total, now.total, recent[0]);
    const values = this.windowed ? now.counts : new Map();
    if (!this.windowed) {
      if (recent.length === 0) return;
      for (const [id, count] of now.counts) {
        const old = recent.find((old) => old.counts.has(id) || old.listsAll);
        if (old) values.set(id, perSecond(old.counts.get(id) ?? 0, count, old));
      }
    }
    this.samples.push({ at, values });
    if (this.samples.length > mostSamples) this.#thin();
  }

  // thin keeps the whole time that the page has been open, evenly and in less detail.
  #thin() {
    const last = this.samples.at(-1);
    const step = (2 * (last.at - this.samples[0].at)) / mostSamples;
    let next = 0;
    this.samples = this.samples.filter((sample) => {
      const keep = sample.at >= next || sample === last;
      if (keep) next = sample.at + step;
      return keep;
    });
  }

  // extent is the lowest and highest value of those keys, with zero between.
  extent(ids) {
    const values = this.samples.flatMap((sample) => ids.map((id) => sample.values.get(id) ?? 0));
    return [Math.min(0, ...values), Math.max(0, ...values)];
  }

  // path draws a key in a box of 100 by 100, with gaps where it was not listed.
  path(id, [low, high]) {
    const from = this.samples[0]?.at;
    const span = this.samples.at(-1)?.at - from || 1;
    let path = "";
    let joined = false;
    for (const { at, values } of this.samples) {
      if (values.has(id)) {
        const x = (100 * (at - from)) / span;
        const y = 100 - (100 * (values.get(id) - low)) / (high - low || 1);
        path += `${joined ? "L" : "M"}${x.toFixed(2)} ${y.toFixed(2)}`;
      }
      joined = values.has(id);
    }
    return path;
  }
}
