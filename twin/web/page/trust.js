// The twin's judgement of itself and of its sensors, and values in a style that tells a reading from an estimate.

import { alarmLink } from "./address.js";
import { element } from "./dom.js";
import { number, range } from "./format.js";
import { alarmInWords, faultInWords, nameInWords, placeOf, quantityOf, sentence, titleOf } from "./words.js";

const NITROGEN = ["nh4", "no3", "tkn", "tin", "tn"];
const SWITCHES = ["in_service", "running"];

/** What the twin has found against any of these by name. */
export function findingOn({ trust }, ...subjects) {
  const finding = trust.findings.find(({ subject }) => subjects.includes(subject));
  return finding && sentence(finding.message);
}

/** Why any of these results is in doubt, or nothing. */
export function doubtOf(state, ...subjects) {
  const restsOnNitrifiers = subjects.some(
    (name) => placeOf(name) !== "influent" && NITROGEN.includes(quantityOf(name)),
  );
  const finding = findingOn(state, ...subjects, restsOnNitrifiers && "nitrification");
  return finding ?? (state.trust.level === "poor" ? "The twin does not trust its own results." : "");
}

/** All that speaks against the twin's results, the gravest first. */
export function doubts({ plant, format }, state) {
  const down = Object.entries(state.connections).filter(([, { connected }]) => !connected);
  const alarms = state.faults.filter(({ kind }) => !plant.process_alarms.includes(kind));
  const subjects = new Map(state.trust.findings.map(({ subject, message }) => [sentence(message), subject]));
  const link = (fault) => fault && [" ", element("a", { href: alarmLink(fault, state) }, "Chart")];
  const unexplained = alarms.filter(({ signal }) => ![...subjects.values()].includes(signal));
  return [
    ...[...subjects].map(([message, subject]) => [message, link(alarms.find(({ signal }) => signal === subject))]),
    ...unexplained.map((fault) => [`${alarmInWords(fault)} since ${format.moment(fault.start)}.`, link(fault)]),
    ...down.map(([name, { problem }]) => `${titleOf(name)} is not connected: ${problem}.`),
  ];
}

export function valueOf(variable, state, format) {
  const unit = format.unitOf(variable);
  const text = (value) => (SWITCHES.includes(quantityOf(variable)) ? (value < 0.5 ? "no" : "yes") : number(value));
  const fault = state.faults.find((each) => each.signal === variable);
  const least = fault?.kind === "saturated" && "≥\u00a0";
  const shown = (kind, title, value) =>
    element("span.value", { title }, element(`span.${kind}`, least, text(value)), element("small", unit.sign));
  if (variable in state.measured) {
    const finding = !least && findingOn(state, variable); // a reading at the end of the range is the least that is true
    const title = finding || `Measured ${nameInWords(variable)}`;
    return shown(finding ? "doubted" : "measured", title, unit.convert(state.measured[variable]));
  }
  if (!(variable in state.values)) return "–";
  const band = unit.band(bandOf(variable, state));
  const doubt = doubtOf(state, variable);
  const estimate = `Estimated ${nameInWords(variable)}: ${range(band)} ${unit.sign}`.trim();
  const title = [`${estimate}.`, fault && `Sensor: ${faultInWords(fault)}.`, doubt].filter(Boolean).join(" ");
  return shown(fault ? "faulty" : doubt ? "doubted" : "estimated", title, band.value);
}

export const bandOf = (name, { values }) => ({
  value: values[name],
  lo: values[`${name}.lo`],
  hi: values[`${name}.hi`],
});
