// Requests to the service. Addresses are relative, so any path prefix works.

import { h } from "./ui/dom.js";
import { session } from "./session.js";

/** `status` is 0 if no answer came. `option` names the reading option that would settle it. */
export class ApiError extends Error {
  constructor(status, { detail, option }) {
    super(detail);
    Object.assign(this, { status, option });
  }
}

export function structurePath(id) {
  return `structures/${encodeURIComponent(id)}`;
}

/** Empty values are left out, and a list repeats its name. */
export function queryText(query = {}) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => ((value ?? "") === "" ? [] : [[name, value]])),
  );
  return pairs.length ? `?${new URLSearchParams(pairs)}` : "";
}

export async function get(path, query) {
  return (await request("GET", path, { query })).json();
}

export async function getAll(path, query) {
  const items = [];
  for (let page = null; page === null || page.next; items.push(...page.items)) {
    page = await get(path, { ...query, cursor: page?.next });
  }
  return items;
}

export async function send(method, path, content) {
  const response = await request(method, path, { body: content && JSON.stringify(content) });
  return response.status === 204 ? null : response.json();
}

export async function upload(path, file, query) {
  return (await request("POST", path, { query, body: file })).json();
}

/** A plain link could not carry the key. */
export async function download(path, query, name) {
  const href = URL.createObjectURL(await (await request("GET", path, { query })).blob());
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

async function request(method, path, { query, body }) {
  if (!/^[ -~]+$/.test(session.key ?? "")) {
    throw new ApiError(401, {
      detail: "That is not a key. Paste it again, with nothing around it.",
    });
  }
  const headers = { Authorization: `Bearer ${session.key}` };
  const options = { method, headers, body, cache: "no-store" };
  const response = await fetch(`v1/${path}${queryText(query)}`, options).catch(() => {
    throw new ApiError(0, {
      detail: "Spanwatch does not answer. Check the service and the network.",
    });
  });
  if (response.ok) return response;
  // A proxy's error page is no problem document.
  const problem = await response.json().catch(() => ({}));
  throw new ApiError(response.status, {
    detail: `The server answered ${response.status}.`,
    ...problem,
  });
}
