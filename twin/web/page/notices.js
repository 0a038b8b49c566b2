// Whether what the page shows can be believed: the mark in the header, and the notices under it.

import { weatherCredit } from "./credit.js";
import { byId, element, fill } from "./dom.js";
import { seconds } from "./format.js";
import { showTrust, trustNotice } from "./trust.js";
import { CONNECTIONS, faultInWords, listed, nameInWords, quantityOf } from "./words.js";

const MOST_FAULTS_NAMED = 3;
const SOURCES = ["mqtt", "opcua"]; // of the readings

export const isUpset = (state) => state.faults.some((fault) => fault.kind === "upset");

export function showCondition({ plant, format }, state, forecast) {
  const time = state.time && format.inFull(state.time);
  const down = Object.entries(state.connections).filter(([, connection]) => !connection.connected);
  const peak = forecast?.rain?.peak;
  const notices = [
    state.stale && notice("bad", "These data are stale:", `${state.stale}. The last step is that of ${time}.`),
    state.problem && notice("bad", "The twin is not keeping up:", `${state.problem}.`),
    !time && notice("plain", "Waiting for the first step.", "It closes once readings have arrived."),
    down.map(([name, { problem }]) => notice("warning", `${CONNECTIONS[name]} is not connected:`, `${problem}.`)),
    faultNotices(state.faults, format),
    peak &&
      seconds(peak.time) > seconds(state.time) &&
      notice("warning", "A peak of inflow is coming.", [peak.message, weatherCredit(plant)]),
    trustNotice(state),
  ];
  showTrust(state);
  byId("step-time").dateTime = state.time ?? "";
  fill(byId("step-time"), time);
  if (state.stale || state.problem) mark("Stale", "bad", notices);
  else if (state.live && isUpset(state)) mark("Process upset", "bad", notices);
  else if (!time) mark("Starting", "plain", notices);
  else if (!state.live) mark("Recorded, not live", "plain", notices);
  else if (down.some(([name]) => SOURCES.includes(name))) mark("Source down", "warning", notices);
  else mark("Live", "good", notices);
}

/** `refusal` is the twin's own word, if it answered at all. The last `state` may hold alarms that must stay in sight. */
export function showUnreachable(refusal, site, state) {
  const cause = refusal ? `The twin answers: ${refusal}.` : "The twin does not answer.";
  const failure = notice("bad", cause, "What is shown is not being updated. The page keeps trying.");
  mark("Stale", "bad", [failure, state && [faultNotices(state.faults, site.format), trustNotice(state)]]);
}

function faultNotices(faults, format) {
  const described = ({ signal, start, ...fault }) =>
    `${nameInWords(signal)} (${faultInWords(fault)}, since ${format.moment(start)})`;
  const sensors = faults.filter((fault) => quantityOf(fault.signal));
  const named = sensors.length > MOST_FAULTS_NAMED ? `${sensors.length} sensors` : listed(sensors.map(described));
  return [
    faults.filter((fault) => !sensors.includes(fault)).map((fault) => alarmNotice(fault, format.moment(fault.start))),
    sensors.length && notice("warning", "Sensor fault:", `the twin is working without ${named}.`),
  ];
}

/** Of the process, the twin, or a whole source of readings. */
function alarmNotice({ signal, kind }, since) {
  if (kind === "upset") {
    const action = "Do not cut the air. Take a sample, and look for a toxic inflow, a low pH or lost sludge.";
    return notice("bad", `Process upset: ${signal} has been failing since ${since}.`, action);
  }
  if (signal === "filter")
    return notice("warning", "The twin lost track of the plant.", "Doubt its estimates while it settles.");
  const source = signal === "readings" ? "" : ` by ${nameInWords(signal)}`;
  return notice("bad", `No readings have come${source} since ${since}.`, "Check the connection, not the sensors.");
}

const notice = (kind, headline, detail) => element(`p.notice.${kind}`, element("b", headline), " ", detail);

function mark(label, kind, notices) {
  byId("condition").className = `pill ${kind}`;
  fill(byId("condition"), label);
  fill(byId("notices"), notices);
  document.body.classList.toggle("stale", label === "Stale");
}
