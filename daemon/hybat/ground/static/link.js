// Requests to the server, and their answers, each stamped with when it was asked for.
//
// An answer is no older than the request for it. A pushed message gives no such bound, so with
// polling a slow or dead server makes the data stale, just as a silent aircraft does.

export const TIMEOUT_MS = 4000;

// The steady clock may stand still while the device sleeps, and the wall clock may be set back.
const stamp = () => [performance.now(), Date.now()];
export const secondsSince = (then) => Math.max(...stamp().map((now, index) => now - then[index])) / 1000;

// Asks again and again. Requests overlap, so that a slow link delays an answer once and not twice.
export class Poller {
  #pending = 0;
  #asked_ms = -Infinity;
  #url = null;
  #answers = new Map();
  latest = null;

  constructor(every_ms, mostPending, onAnswer) {
    Object.assign(this, { every_ms, mostPending, onAnswer });
  }

  // The last one stays, for when the server is down.
  answerTo(url) {
    return this.#answers.get(url);
  }

  async poll(url) {
    const isDue = performance.now() - this.#asked_ms >= this.every_ms && this.#pending < this.mostPending;
    if (!isDue && url === this.#url) return;
    const asked = stamp();
    [this.#url, this.#asked_ms] = [url, asked[0]];
    this.#pending += 1;
    try {
      const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
      if (response.ok) this.#keep(url, { body: await response.json(), asked });
    } catch {
      // The last answer grows old, and the page says so.
    }
    this.#pending -= 1;
    this.onAnswer();
  }

  #keep(url, answer) {
    const isNewer = (other) => !other || other.asked[0] < answer.asked[0];
    if (isNewer(this.#answers.get(url))) this.#answers.set(url, answer);
    if (isNewer(this.latest)) this.latest = answer;
  }
}

// Sends a change, and returns the text of the server's answer.
export async function post(path, content) {
  try {
    const headers = { "Content-Type": "application/json" };
    return await (await fetch(path, { method: "POST", headers, body: JSON.stringify(content) })).text();
  } catch {
    return "No answer from hybat dashboard.";
  }
}
