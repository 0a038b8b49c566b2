// Each limit as a bar: how much of it is used, and where that is heading.

import { linkTo } from "./address.js";
import { element } from "./dom.js";
import { number, percent } from "./format.js";
import { capital } from "./words.js";

const PERIODS = { weekly_mean: "week", monthly_mean: "month", annual_mean: "year" };
const GRAVITY = ["act", "watch", "ok"];
const STEADY = 0.03; // of the limit

export function limitBars({ format }, { plant_status: status }) {
  const gravestFirst = status?.limits.toSorted(
    (one, other) => GRAVITY.indexOf(one.level) - GRAVITY.indexOf(other.level),
  );
  return gravestFirst?.map((limit) => bar(limit, format));
}

function bar(limit, format) {
  const { used, heading } = limit;
  const mass = format.unit("mass");
  const text = (level) => (limit.unit === "mg/L" ? `${number(level)}\u00a0mg/L` : `${mass.text(level)}/d`);
  const period = PERIODS[limit.on];
  const mark = limit.in_doubt ? "? " : limit.measured ? "" : "≈ ";
  const arrow = used == null || Math.abs(heading - used) < STEADY ? "→" : heading > used ? "↗" : "↘";
  const soFar =
    used == null ? "Not known" : `${mark}${text(limit.so_far)} ${period ? `this ${period}` : "last 24\u00a0h"}`;
  const ahead = heading != null && `${arrow} ${text(limit.expected)} ${period ? "at its end" : "next 24\u00a0h"}`;
  const alert = limit.assumed && element("small", " (an alert level, not your permit's)");
  return element(
    `a.limit.${limit.level}`,
    { href: linkTo("charts", { of: limit.variable, days: period && 30 }), title: limit.message },
    element("p", element("span", capital(limit.text), alert), element("b", used == null ? "?" : percent(used))),
    element("span.gauge", { "--used": used ?? 0 }, heading != null && element("i", { "--heading": heading })),
    element("p", element("small", soFar), element("small", ahead)),
  );
}
