// Requests to the server.

export function address(path, query = {}) {
  return `api/${path}?${new URLSearchParams(query)}`;
}

export async function get(path, query) {
  const response = await fetch(address(path, query)).catch(() => {
    throw new Error("The server has stopped. Start gpu-delin view again.");
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

export async function getSignal(place, query) {
  const signal = await get(`records/${place}/signal`, query);
  return { ...signal, leads: signal.leads.map(decodeFloats) };
}

function decodeFloats(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

// Wraps `task` so that calls made while it runs become one more run: a dragged slider never
// builds a queue.
export function coalesced(task) {
  let running = false;
  let wanted = false;
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    try {
      while (wanted) {
        wanted = false;
        await task();
      }
    } finally {
      running = false;
    }
  };
}
