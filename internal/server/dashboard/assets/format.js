// Counts are numbers, or BigInts beyond 2^53.

const whole = new Intl.NumberFormat("en");
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const number = (n) => whole.format(n);
export const compact = (n) => short.format(n);
export const plural = (n, thing) => `${number(n)} ${thing}${n === 1 ? "" : "s"}`;
export const rate = (n) => (Math.abs(n) < 10 && n !== 0 ? n.toFixed(1) : number(Math.round(n)));
export const clock = (time) => new Date(time).toLocaleTimeString("en-GB");

// share never rounds something to nothing, or a part to the whole.
export function share(count, total) {
  if (total <= 0) return "–";
  const percent = (100 * Number(count)) / Number(total);
  if (count > 0 && percent < 0.005) return "<0.01%";
  if (count < total && percent >= 99.995) return ">99.99%";
  return percent.toFixed(2) + "%";
}

// probability rounds down, so as never to promise more than is known.
export const probability = (p) => Math.min(Math.floor(p * 1e6 + 1e-6) / 1e4, 99.9999) + "%";

// error says how far below and above its count the truth may be.
export function error(item) {
  const below = BigInt(item.count) - BigInt(item.lower);
  const above = BigInt(item.upper) - BigInt(item.count);
  if (below === above) return below ? "±" + number(below) : "exact";
  return [below && "−" + number(below), above && "+" + number(above)].filter(Boolean).join("/");
}

const hex = (n, digits) => n.toString(16).padStart(digits, "0");
const named = { "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t" };

function escape(character) {
  const code = character.codePointAt(0);
  return named[character] ?? (code < 0x80 ? "\\x" + hex(code, 2) : code <= 0xffff ? "\\u" + hex(code, 4) : "\\U" + hex(code, 8));
}

// key shows what would be invisible as hhctl's table does, so that no two keys
// look alike. Of a key that is not UTF-8, only the ASCII is shown as it is.
export function key(item) {
  if (item.key_base64) {
    return atob(item.key_base64).replace(/[^!-[\]-~]/g, (byte) => named[byte] ?? "\\x" + hex(byte.charCodeAt(0), 2));
  }
  if (item.key === "") return '""';
  if (item.key === '""') return '\\x22"';
  return item.key.replace(/^[ \p{M}]| $|(?! )[\\\p{C}\p{Z}\p{Default_Ignorable_Code_Point}]/gu, escape);
}

// keyParameter asks for exactly item's key, and so also tells keys apart.
export function keyParameter(item) {
  const bytes = item.key_base64
    ? Array.from(atob(item.key_base64), (byte) => "%" + hex(byte.charCodeAt(0), 2)).join("")
    : encodeURIComponent(item.key);
  return (item.parts?.length > 1 ? "parts=" : "key=") + bytes;
}
