// The part of the address after "#" holds the view and its choices, such as #charts?of=tank.do&days=7.

import { DAY, HOUR, seconds } from "./format.js";

export function address() {
  const [view, query] = location.hash.slice(1).split("?");
  return { ...Object.fromEntries(new URLSearchParams(query)), view };
}

export function linkTo(view, choices = {}) {
  const query = new URLSearchParams(Object.entries(choices).filter(([, value]) => value != null));
  return `#${view}${query.size ? "?" : ""}${String(query).replaceAll("%3A", ":")}`;
}

export const isoTime = (time) => `${new Date(1000 * time).toISOString().slice(0, 16)}Z`;

/** The charts of an alarm, from a while before it. */
export function alarmLink({ signal, start, end }, state) {
  const [first, last] = [seconds(start), seconds(end ?? state.time)];
  const margin = Math.min(Math.max(last - first, 12 * HOUR), 3 * DAY);
  return linkTo("charts", { of: signal, from: isoTime(first - margin), to: isoTime(Math.max(first, last) + margin) });
}
