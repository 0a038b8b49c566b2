// The daemon's JSON interface. Every sentence that comes from it is put into people's words here.

import { inWords } from "./words.js";

const PATIENCE_MS = 20_000;
const PATIENCE_WITH_SIMULATIONS_MS = 600_000;

/** The twin answered, but with an error. Any other failure means that it was not reached. */
export class Refusal extends Error {}

export const failureInWords = (error) =>
  error instanceof Refusal ? error.message : "The twin could not be reached; try again.";

export const plantNames = async () => (await request("api/plants")).plants;

export function plantApi(name) {
  const base = `api/plants/${encodeURIComponent(name)}`;
  const url = (path, query) => base + path + (query ? `?${new URLSearchParams(query)}` : "");
  const slowly = { patience: PATIENCE_WITH_SIMULATIONS_MS, reviver };
  const json = { method: "POST", headers: { "Content-Type": "application/json" } };
  return {
    url,
    description: () => request(base),
    get: (path, query) => request(url(path, query), { reviver }),
    slow: (path) => request(url(path), slowly),
    post: (path, body) => request(url(path), { ...slowly, ...json, body: JSON.stringify(body) }),
    remove: (path, query) => request(url(path, query), { ...slowly, method: "DELETE" }),
  };
}

const reviver = (key, value) => (typeof value === "string" && value.includes(" ") ? inWords(value) : value);

async function request(path, { patience = PATIENCE_MS, reviver, ...options } = {}) {
  // Unlike the document's own address, this one never holds a login, which fetch would refuse.
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, { ...options, signal: AbortSignal.timeout(patience) });
  const answer = JSON.parse(await response.text(), reviver);
  if (!response.ok) throw new Refusal(answer.error);
  return answer;
}
