// Requests to the server.

export function address(path, query = {}) {
  return `api/${path}?${new URLSearchParams(query)}`;
}

async function ask(url, options) {
  const response = await fetch(url, options).catch(() => {
    throw new Error("The server has stopped. Start gpu-delin view again.");
  });
  const answer = await response.json();
  if (!response.ok) throw Object.assign(new Error(answer.error), { status: response.status });
  return answer;
}

export const get = (path, query) => ask(address(path, query));

export function post(path, content) {
  const headers = { "Content-Type": "application/json" };
  return ask(address(path), { method: "POST", headers, body: JSON.stringify(content) });
}

export const setup = await get("setup");

export async function getTraces(path, query) {
  const answer = await get(path, query);
  return answer && { ...answer, leads: answer.leads.map(decodeFloats) };
}

export function decodeFloats(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

let nBusy = 0;

export async function whileBusy(task) {
  document.body.ariaBusy = ++nBusy > 0;
  try {
    return await task();
  } finally {
    document.body.ariaBusy = --nBusy > 0;
  }
}

// Wraps `task` so that calls made while it runs become one more run: a dragged slider never
// builds a queue.
export function coalesced(task) {
  let running = null;
  let wanted = false;
  async function run() {
    try {
      while (wanted) {
        wanted = false;
        await task();
      }
    } finally {
      running = null;
    }
  }
  return () => {
    wanted = true;
    return (running ??= run());
  };
}
