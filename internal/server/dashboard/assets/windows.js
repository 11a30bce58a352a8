import * as format from "./format.js";

const seconds = { ms: 0.001, s: 1, m: 60, h: 3600, d: 86400 };
const isCount = (window) => /^\d+$/.test(window);
const length = (window) => [...window.matchAll(/([\d.]+)(ms|[smhd])/g)].reduce((sum, [, n, unit]) => sum + n * seconds[unit], 0);
const label = (window) => "Last " + (isCount(window) ? format.plural(Number(window), "event") : window);

// windowOptions lists, as [value, label], the parts of a stream that are worth
// asking for. A link may have chosen another.
export function windowOptions(stream, chosen) {
  const whole = stream?.window;
  let parts = [];
  if (whole && !stream.fixed) {
    parts = isCount(whole)
      ? Array.from({ length: 18 }, (_, i) => String(10 ** (i + 1))).filter((n) => Number(n) < Number(whole)).slice(-4)
      : ["10s", "1m", "5m", "15m", "1h", "6h", "24h", "7d", "30d"].filter((part) => length(part) < length(whole)).slice(-5);
  }
  if (chosen && !parts.includes(chosen)) parts.push(chosen);
  return [["", whole ? label(whole) : "All time"], ...parts.reverse().map((part) => [part, label(part)])];
}
