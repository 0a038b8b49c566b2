// The daemon's JSON interface.

const PATIENCE_MS = 20_000;
const PATIENCE_WITH_SIMULATIONS_MS = 600_000;

/** The twin answered, but with an error. Any other failure means that it was not reached. */
export class Refusal extends Error {}

export const plantNames = async () => (await request("api/plants", PATIENCE_MS)).plants;

export function plantApi(name) {
  const base = `api/plants/${encodeURIComponent(name)}`;
  return {
    get: (path = "") => request(base + path, PATIENCE_MS),
    advice: () => request(`${base}/advice`, PATIENCE_WITH_SIMULATIONS_MS),
    audit: () => request(`${base}/audit`, PATIENCE_WITH_SIMULATIONS_MS),
    whatif: (query) => request(`${base}/whatif`, PATIENCE_WITH_SIMULATIONS_MS, posting(query)),
    addLab: (result) => request(`${base}/lab`, PATIENCE_WITH_SIMULATIONS_MS, posting(result)),
  };
}

const posting = (body) => ({
  method: "POST",
  headers: { "Content-Type": "application/json" },
  body: JSON.stringify(body),
});

async function request(path, patience, options = {}) {
  // Unlike the document's own address, this one never holds a login, which fetch would refuse.
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(patience) });
  const answer = await response.json();
  if (!response.ok) throw new Refusal(answer.error);
  return answer;
}
