// The advice in plain words, with its schedule.

import { byId, element, fill, table } from "./dom.js";
import { seconds } from "./format.js";
import { isUpset } from "./notices.js";
import { doubtOf } from "./trust.js";

export function showAdvice({ format }, advice, state) {
  const obstacle = whyNotNow(advice, state, format);
  byId("advice-compare").hidden = Boolean(obstacle) || !advice.worthwhile;
  if (obstacle) return fill(byId("advice-body"), obstacle);
  const hasMovedOn = advice.worthwhile && seconds(advice.schedule[1]?.from) <= seconds(state.time);
  const reminder = hasMovedOn && " The schedule's first period is over.";
  const unsaid = (texts) => texts.filter((text) => !advice.summary.includes(text)).map((text) => element("li", text));
  const warnings = unsaid(advice.warnings ?? []);
  const blockers = unsaid((advice.blockers ?? []).map(({ message }) => message));
  fill(
    byId("advice-body"),
    advice.worthwhile && advice.instruction?.length > 0 && instruction(advice.instruction),
    element("p.lead", bySentence(advice.summary)),
    advice.worthwhile && advice.schedule.length > 1 && [element("h3", "The full schedule"), schedule(advice, format)],
    warnings.length && element("ul.note", warnings),
    blockers.length && [element("h3", "What else blocks a saving"), element("ul", blockers)],
    element("p.note", `From the plant's state at ${format.moment(advice.time)}.`, reminder),
  );
}

/** The state is newer than the advice, so it has the last word. */
function whyNotNow(advice, state, format) {
  const withheld = (reason) => element("p.notice", element("b", "Advice is withheld. "), reason, " Lower no setpoint.");
  if (advice?.withheld) return withheld(advice.reason);
  if (isUpset(state)) return withheld("Nitrification is upset.");
  if (state.trust.level === "poor") return withheld("The twin does not trust its own results.");
  if (doubtOf(state, "nitrification")) return withheld(doubtOf(state, "nitrification"));
  if (state.stale || state.problem) return withheld("The twin's data are stale.");
  if (!advice?.summary) return element("p.muted", "There is no advice yet. The twin works it out about once an hour.");
  if (seconds(advice.expires ?? advice.time) <= seconds(state.time))
    return element("p.notice", `The advice of ${format.moment(advice.time)} has expired. Do not follow it.`);
  return null;
}

const SETTINGS = {
  do_setpoint: "DO setpoint",
  nh4_setpoint: "ammonium setpoint",
  min_do: "lowest DO",
  max_do: "highest DO",
  start_above: "air starts above",
  stop_below: "air stops below",
};

function instruction(changes) {
  const tiles = changes.map(({ setting, tag, present, advised }) => {
    const [zone, quantity] = setting.split(".");
    const now = element("small", `mg/L; ${tag ?? "it"} is now ${present}`);
    return element("p", `${zone}, ${SETTINGS[quantity]}`, element("b", String(advised)), now);
  });
  return [element("h3", "What to set now"), element("div.tiles", tiles)];
}

export function showNoAdvice(reason) {
  fill(byId("advice-body"), element("p.muted", reason));
}

function bySentence(text) {
  const [first, ...rest] = text.replace(/(?<=\d) (?=%|mg\/L)/g, "\u00a0").split(/(?<=\.) /);
  return [element("b", first), rest.map((sentence) => [" ", element("span.sentence", sentence)])];
}

function schedule({ schedule: entries }, format) {
  const rows = Object.keys(entries[0].do_setpoint).map((zone) => [
    zone,
    ...entries.map((entry) => entry.do_setpoint[zone] + (entry.untried.includes(zone) ? "*" : "")),
  ]);
  return [
    table(["DO, mg/L, from", ...entries.map((entry) => format.clock(entry.from))], rows, "figures.tight"),
    entries.some((entry) => entry.untried.length) && element("p.note", "* The zone has not lately run at this DO."),
  ];
}
