// Sensors, connections, and the recent skill of the forecasts.

import { byId, element, fill, table } from "./dom.js";
import { valueOf } from "./drawing.js";
import { duration, percent, seconds, signed } from "./format.js";
import { capital, CONNECTIONS, faultInWords, nameInWords } from "./words.js";

const SCORED = ["plant.airflow", "blowers.power", "blowers.energy", "influent.flow", "effluent.nh4", "effluent.tn"];
const LEADS_MIN = [60, 360, 1440];
const MOST_ENDED_FAULTS = 30;

export function showSensors({ plant, format }, state) {
  const faultOf = (signal) => state.faults.find((fault) => fault.signal === signal);
  const condition = (signal) => {
    const fault = faultOf(signal);
    if (!fault && !(signal in state.measured)) return element("span.muted", "No reading");
    const offset = state.values[`${signal}_offset`];
    if (!fault) return [element("span.good", "OK"), offset != null && element("small", `${signed(offset)} to the lab`)];
    return [
      element("b.warning", capital(faultInWords(fault))),
      element("small", `since ${format.moment(fault.start)}`),
    ];
  };
  const rows = Object.entries(plant.tags)
    .sort(([one], [other]) => !faultOf(one) - !faultOf(other))
    .map(([signal, tag]) => [
      nameInWords(signal),
      element("code", tag),
      valueOf(signal, state, format),
      condition(signal),
    ]);
  fill(byId("sensors"), table(["Signal", "Tag", "Value", "Condition"], rows, "texts.tight"));

  const ended = state.ended_faults
    .slice(-MOST_ENDED_FAULTS)
    .reverse()
    .map((fault) => [
      nameInWords(fault.signal),
      capital(faultInWords(fault)),
      format.moment(fault.start),
      duration(seconds(fault.end) - seconds(fault.start)),
    ]);
  byId("earlier").hidden = !ended.length;
  fill(byId("ended-faults"), table(["Signal", "Fault", "From", "For"], ended, "texts.tight"));
}

export function showConnections({ format }, state) {
  const age = state.data_age_s === null ? "None since the twin started" : `${duration(state.data_age_s)} ago`;
  const entries = [
    ["Last step", format.inFull(state.time)],
    state.live ? ["Last reading", age] : ["Source", "A state folder; nothing is connected"],
    ...Object.entries(state.connections).map(([name, { connected, problem }]) => [
      CONNECTIONS[name],
      problem ? element("span.bad", capital(problem)) : element("span.good", connected ? "Connected" : ""),
    ]),
  ];
  fill(
    byId("connections"),
    entries.map(([term, detail]) => [element("dt", term), element("dd", detail)]),
  );
}

export function showSkill({ plant }, forecast) {
  const skill = forecast?.skill ?? {};
  const probes = Object.keys(plant.tags).filter((signal) => /\.(nh4|power)$/.test(signal));
  const isScored = (variable) => Object.values(skill[variable] ?? {}).some((ratio) => ratio != null);
  const scored = [...new Set([...SCORED, ...probes])].filter(isScored);
  if (!scored.length) return fill(byId("skill"), element("p.muted", "No forecast has been scored yet."));
  const rows = scored.map((variable) => [
    nameInWords(variable),
    ...LEADS_MIN.map((lead) => score(skill[variable][lead])),
  ]);
  const note = "The forecast's error against the sensors, beside that of assuming that nothing changes.";
  fill(
    byId("skill"),
    table(["", ...LEADS_MIN.map((lead) => `${lead / 60} h ahead`)], rows, "figures.tight"),
    element("p.note", note),
  );
}

function score(ratio) {
  if (ratio == null) return "–";
  if (Math.abs(ratio - 1) < 0.005) return "the same";
  return ratio < 1
    ? element("span.good", `${percent(1 - ratio)} better`)
    : element("span.warning", `${percent(ratio - 1)} worse`);
}
