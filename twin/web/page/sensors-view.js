// Sensors and their alarms, the twin's doubts and connections, and the recent skill of its forecasts.

import { alarmLink, linkTo } from "./address.js";
import { bullets, byId, element, fill, folded, table } from "./dom.js";
import { duration, number, percent, seconds } from "./format.js";
import { doubts, findingOn, valueOf } from "./trust.js";
import { alarmInWords, capital, faultInWords, titleOf } from "./words.js";

const SCORED = ["plant.airflow", "blowers.power", "blowers.energy", "influent.flow", "effluent.nh4", "effluent.tn"];
const LEADS_MIN = [60, 360, 1440];
const ALARMS_IN_SIGHT = 10;

export class SensorsView {
  constructor(site) {
    Object.assign(this, site, { site });
  }

  show(now) {
    const { state } = now;
    const found = bullets(doubts(this.site, state));
    fill(byId("sensor-list"), element("h2", "Sensors"), this.#sensors(state));
    fill(
      byId("twin"),
      element("h2", "The twin"),
      this.#connections(now),
      found && [element("h3", "What is in doubt"), found],
      element("h3", "Alarms that have ended"),
      this.#ended(state),
      element("h3", "How good the forecasts have lately been"),
      this.#skill(),
    );
  }

  async load(now) {
    this.skill = (await this.api.get("/forecast"))?.skill;
    this.show(now);
  }

  #sensors(state) {
    const faultOf = (signal) => state.faults.find((fault) => fault.signal === signal);
    const row = ([signal, tag]) => {
      const fault = faultOf(signal);
      const href = fault ? alarmLink(fault, state) : linkTo("charts", { of: signal });
      const name = [element("a", { href }, titleOf(signal)), !(tag in state.values) && element("small", tag)];
      return [name, valueOf(signal, state, this.format), this.#condition(signal, fault, state)];
    };
    const faultyFirst = Object.entries(this.plant.tags).sort(([one], [other]) => !faultOf(one) - !faultOf(other));
    return table(["Signal", "Value", "Condition"], faultyFirst.map(row), "texts");
  }

  #condition(signal, fault, state) {
    if (fault)
      return [
        element("b.watch", capital(faultInWords(fault))),
        element("small", `since ${this.format.moment(fault.start)}`),
      ];
    if (!(signal in state.measured)) return element("span.muted", "No reading");
    const offset = state.values[`${signal}_offset`];
    const verdict = findingOn(state, signal) ? element("b.watch", "In doubt") : element("span.ok", "OK");
    return [
      verdict,
      offset && element("small", `${number(Math.abs(offset))} ${offset > 0 ? "above" : "below"} the lab`),
    ];
  }

  #ended(state) {
    const rows = state.ended_faults
      .toReversed()
      .map((fault) => [
        element("a", { href: alarmLink(fault, state) }, alarmInWords(fault)),
        this.format.moment(fault.start),
        duration(seconds(fault.end) - seconds(fault.start)),
      ]);
    if (!rows.length) return element("p.muted", "None in the last month.");
    const listOf = (some) => some.length > 0 && table(["Alarm", "From", "For"], some);
    const earlier = rows.splice(ALARMS_IN_SIGHT);
    return [listOf(rows), folded(`${earlier.length} earlier`, listOf(earlier))];
  }

  /** What the twin last said of its links is no news once it has stopped answering. */
  #connections({ state, heardAt, failure }) {
    const age = state.data_age_s + (Date.now() - heardAt) / 1000;
    const link = ({ connected, problem }) =>
      problem ? element("span.act", capital(problem)) : element("span.ok", connected && "Connected");
    const entries = [
      ["Last step", this.format.inFull(state.time)],
      state.live
        ? ["Last reading", state.data_age_s === null ? "None since the twin started" : `${duration(age)} ago`]
        : ["Source", "A record; nothing is connected"],
      ...Object.entries(state.connections).map(([name, each]) => [titleOf(name), failure ? "Not known" : link(each)]),
    ];
    return element(
      "dl.facts",
      entries.map(([term, detail]) => [element("dt", term), element("dd", detail)]),
    );
  }

  #skill() {
    const skill = this.skill ?? {};
    const probes = Object.keys(this.plant.tags).filter((signal) => /\.(nh4|po4|power|blanket)$/.test(signal));
    const isScored = (variable) => Object.values(skill[variable] ?? {}).some((ratio) => ratio != null);
    const rows = [...new Set([...SCORED, ...probes])]
      .filter(isScored)
      .map((variable) => [titleOf(variable), ...LEADS_MIN.map((lead) => score(skill[variable][lead]))]);
    if (!rows.length) return element("p.muted", "No forecast has been scored yet.");
    return [
      table(["", ...LEADS_MIN.map((lead) => `${lead / 60} h ahead`)], rows, "texts"),
      element("p.note", "Better means nearer to the sensors than a guess that nothing changes."),
    ];
  }
}

function score(ratio) {
  if (ratio == null) return "–";
  if (Math.abs(ratio - 1) < 0.005) return "the same";
  return ratio < 1
    ? element("span.ok", `${percent(1 - ratio)} better`)
    : element("span.watch", `${percent(ratio - 1)} worse`);
}
