// The first screen: is the plant fine, can I trust this, and is there something to do?

import { alarmLink, linkTo } from "./address.js";
import { adviceAnswer } from "./advice.js";
import { bullets, byId, element, fill, folded } from "./dom.js";
import { Drawing } from "./drawing.js";
import { limitBars } from "./limits.js";
import { weatherCredit } from "./trends.js";
import { doubts } from "./trust.js";

const SIGNS = { ok: "✓", watch: "!", act: "✕", advised: "→", unknown: "?" };

export class NowView {
  constructor(site) {
    this.site = site;
  }

  show(now) {
    showAnswer("plant-answer", plantAnswer(this.site, now));
    showAnswer("trust-answer", trustAnswer(this.site, now));
    showAnswer("advice-answer", adviceAnswer(this.site, now));
    fill(byId("limits"), limitBars(this.site, now.state));
    this.drawing ??= new Drawing(this.site, now.state.values);
    this.drawing.show(now.state);
  }
}

/** `lines` are in sight, and `more` is a click away. */
function showAnswer(id, { level, verdict, lines, more }) {
  const section = byId(id);
  section.className = `answer ${level}`;
  fill(
    section,
    element("span.sign", { "aria-hidden": true }, SIGNS[level]),
    element("h2", element("small", section.getAttribute("aria-label")), verdict),
    lines.filter(Boolean).map((line) => element("p", line)),
    more,
  );
}

const firstOf = ([first, ...rest]) => ({ lines: [first], more: folded(`${rest.length} more`, bullets(rest)) });

function plantAnswer({ plant }, { state, freshness }) {
  const status = state.plant_status;
  if (!status) return { level: "unknown", verdict: "Not known", lines: [] };
  const linkOf = (part) => (part.signal ? alarmLink(part, state) : linkTo("charts", { of: part.variable }));
  const said = status.messages.map((message) => {
    const part = [...status.alarms, ...status.limits].find((each) => each.message === message);
    return [message, " ", element("a", { href: linkOf(part) }, "Chart"), part.kind === "peak" && weatherCredit(plant)];
  });
  if (freshness.kind === "stale") {
    const last = said.length
      ? ["When last known: ", said[0]]
      : "The twin has no fresh values. Look at the plant itself.";
    return { level: "unknown", verdict: "Not known", ...firstOf([last, ...said.slice(1)]) };
  }
  const fine = plant.limits.length
    ? "Every limit is kept, and is expected to be. The process has no alarm."
    : "The process has no alarm, and ammonium is low. The plant file names no limits.";
  const verdict = { ok: "Yes", watch: "Watch it", act: "No: act now" }[status.level];
  return { level: status.level, verdict, ...firstOf(said.length ? said : [fine]) };
}

function trustAnswer(site, { state, freshness }) {
  const found = doubts(site, state);
  if (freshness.kind === "stale") return { level: "act", verdict: "No", ...firstOf([freshness.why, ...found]) };
  if (state.trust.level === "poor") return { level: "act", verdict: "Only the sensors", ...firstOf(found) };
  if (state.trust.level === "limited") return { level: "watch", verdict: "Partly", ...firstOf(found) };
  if (found.length) return { level: "watch", verdict: "Mostly", ...firstOf(found) };
  return { level: "ok", verdict: "Yes", lines: ["No sensor has an alarm, and the twin doubts none of its results."] };
}
