const patience = 15_000;

// Refusal is a reply that is not an answer. Status 0 means no reply at all.
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

// A browser that blocks storage throws at the mere mention of it.
function stored(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

let token = stored((s) => s.getItem("token")) ?? "";

export const hasToken = () => token !== "";

export function setToken(value) {
  token = value;
  stored((s) => s.setItem("token", value));
}

// A count can pass 2^53, where a JavaScript number would round it.
function exactly(_, value, context) {
  const rounded = typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(context?.source);
  return rounded ? BigInt(context.source) : value;
}

// get takes a path relative to the page, which may be behind a proxy's prefix.
export async function get(path, signal) {
  let response, text;
  try {
    response = await fetch(path, {
      headers: token ? { Authorization: "Bearer " + token } : {},
      cache: "no-store",
      signal: AbortSignal.any([signal, AbortSignal.timeout(patience)]),
    });
    text = await response.text();
  } catch {
    signal.throwIfAborted();
    throw new Refusal(0, `The node at ${location.host} does not answer. This page keeps trying, and every other node serves it too.`);
  }
  signal.throwIfAborted();
  let body;
  try {
    body = JSON.parse(text, exactly);
  } catch {
    throw new Refusal(response.status, `The reply (${response.status}) is not an hhcluster node's. Check any proxy on the way.`);
  }
  if (!response.ok) throw new Refusal(response.status, body?.error ?? `The node replied ${response.status}.`);
  return body;
}

// Poller runs a task again and again, never two at once.
export class Poller {
  #task;
  #interval;
  #failed;
  #current;

  constructor(interval, task, failed) {
    this.#interval = interval;
    this.#task = task;
    this.#failed = failed;
  }

  // start abandons the run under way, whose answer is to an older question.
  async start({ once = false } = {}) {
    this.stop();
    const { signal } = (this.#current = new AbortController());
    while (!signal.aborted) {
      const began = performance.now();
      try {
        await this.#task(signal);
      } catch (error) {
        if (!signal.aborted) this.#failed(error);
      }
      if (once) return;
      // A costly question, or a tab that nobody sees, is asked less often.
      const pause = document.hidden ? 10_000 : Math.max(this.#interval, Math.min(4 * (performance.now() - began), 5000));
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }

  stop() {
    this.#current?.abort();
  }
}
