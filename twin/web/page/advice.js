// Whether there is something to do, and the advice's schedule.

import { linkTo } from "./address.js";
import { bullets, element, folded, table } from "./dom.js";
import { seconds } from "./format.js";
import { doubtOf } from "./trust.js";
import { sentence, titleOf } from "./words.js";

/** Why no part of the advice may be shown, or nothing. The state is newer than the advice, so it has the last word. */
export function whyNoAdvice({ advice, state, freshness }, format) {
  const withheld = (reason) => `${sentence(reason)} Keep to the plant's own setpoints, and lower none.`;
  if (freshness.kind === "stale") return withheld("The twin has no fresh values");
  if (advice?.withheld) return withheld(advice.reason);
  if (doubtOf(state, "nitrification")) return withheld(doubtOf(state, "nitrification"));
  if (state.plant_status?.alarms.some(({ level }) => level === "act"))
    return "Deal with the alarm. The daily advice does not allow for it, and comes back when it has ended.";
  if (advice === undefined) return "The twin is working out its advice…";
  if (!advice?.summary) return "There is none yet. The twin works it out about once an hour.";
  if (seconds(advice.expires ?? advice.time) <= seconds(state.time))
    return `The advice of ${format.moment(advice.time)} has expired. Do not follow it.`;
  return null;
}

export function adviceAnswer({ format }, now) {
  const { advice, audit, state, freshness } = now;
  const obstacle = whyNoAdvice(now, format);
  const mustAct = state.plant_status?.level === "act" && freshness.kind !== "stale";
  const plantFirst = mustAct && { level: "act", verdict: "See to the plant first" };
  if (obstacle) return { level: "unknown", verdict: "No advice", ...plantFirst, lines: [obstacle] };

  const hasChange = advice.worthwhile || advice.instruction?.length > 0;
  const isPast = !state.live || state.behind_s > 0;
  const verdict = hasChange ? (isPast ? `Yes, as of ${format.date(advice.time)}` : "Yes") : "No";
  const lines = advice.lines ?? [advice.summary];
  const notes = [
    ...(advice.notes ?? []),
    ...(advice.warnings ?? []),
    ...(advice.blockers ?? []).map((one) => one.message),
  ];
  const isByFeedback = Object.keys(advice.ammonium_control ?? {}).length > 0; // its schedule is only for an old PLC
  const hasSchedule = advice.worthwhile && advice.schedule.length > 1 && !isByFeedback;
  const hasMovedOn = hasSchedule && seconds(advice.schedule[1].from) <= seconds(state.time);
  const measure = audit?.measures?.[0];
  const details = [
    advice.instruction?.length > 0 && instruction(advice.instruction, state, format),
    hasSchedule && schedule(advice, format),
    bullets([...new Set(notes)].filter((note) => !lines.includes(note))),
    hasChange &&
      element("p", element("a", { href: linkTo("whatif", { show: "advice" }) }, "Compare it with no change")),
    element("p.note", `From the plant's state at ${format.moment(advice.time)}.`),
  ];
  return {
    level: hasChange ? "advised" : "ok",
    verdict,
    ...plantFirst,
    lines: [
      advice.worthwhile && !isPast && !hasMovedOn ? element("b", lines[0]) : lines[0],
      ...lines.slice(1),
      hasMovedOn && "The schedule's first period is over: see the details.",
    ],
    more: [
      folded(advice.instruction?.length ? "Each setting, and details" : "Details", details),
      measure &&
        element("p.note", "For the long term, the audit suggests: ", element("a", { href: "#energy" }, measure.title)),
    ],
  };
}

function instruction(changes, state, format) {
  const rows = changes.map(({ setting, tag, present, advised }) => {
    const { text } = format.unitOf(setting);
    return [
      [titleOf(setting), !(tag in state.values) && element("small", tag)],
      text(present),
      element("b", text(advised)),
    ];
  });
  return table(["", "Now", "Set to"], rows);
}

function schedule({ schedule: entries, swing_zones: leftAlone = [] }, format) {
  const zones = Object.keys(entries[0].do_setpoint).filter((zone) => !leftAlone.includes(zone));
  const rows = entries.map(({ from, do_setpoint: levels, untried }) => [
    format.clock(from),
    ...zones.map((zone) => levels[zone] + (untried.includes(zone) ? "*" : "")),
  ]);
  return [
    element("p.note", "The schedule for DO, in mg/L:"),
    table(["From", ...zones], rows),
    entries.some((entry) => entry.untried.length) && element("p.note", "* The zone has not lately run at this DO."),
  ];
}
