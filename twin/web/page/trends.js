// Charts of some variables over one window of time, with history running into the forecast.

import { isoTime } from "./address.js";
import { Chart } from "./chart.js";
import { element, fill } from "./dom.js";
import { seconds } from "./format.js";
import { doubtOf } from "./trust.js";
import { faultInWords, nameInWords, titleOf } from "./words.js";

/** What is drawn in another variable's chart, where the plant has it. */
const BESIDE = {
  "plant.aerated_sludge_age": "plant.least_sludge_age",
  "clarifier.capacity": "influent.flow",
  "blowers.pressure": "blowers.needed_pressure",
};
const KEY = {
  points: "sensor",
  cross: "reading set aside",
  sample: "laboratory",
  line: "twin",
  "line.ahead": "forecast",
  band: "its range",
};
const NO_HISTORY = { value: [], lo: [], hi: [] }; // of rain that is forecast, but has no gauge
const MOST_VARIABLES = 24; // of one request

export class Trends {
  charts = new Map();

  constructor(site, parent, zoom) {
    Object.assign(this, site, {
      zoom,
      note: element("p.note"),
      grid: element("div.charts", { id: `${parent.id}-grid` }),
    });
    const key = Object.entries(KEY).map(([kind, label]) => element(`span.mark.${kind}`, label));
    parent.classList.add("stack");
    parent.append(element("p.key", key), this.grid, this.note);
  }

  /** Returns the request that gave the history, and the alarms in the window. */
  async show(state, wanted, window) {
    const ends = { from: isoTime(window[0]), to: isoTime(window[1]) };
    const [forecast, lab] = await Promise.all([this.api.get("/forecast"), this.api.get("/lab", { from: ends.from })]);
    const variables = wanted.filter((name) => name in state.values || forecast?.series[name]);
    const named = new Set(variables.flatMap((name) => [name, BESIDE[name]]));
    const query = {
      variables: [...named].filter((name) => `${name}.lo` in state.values).slice(0, MOST_VARIABLES),
      ...ends,
    };
    const history = query.variables.length
      ? await this.api.get("/series", query)
      : { time: [], series: {}, faults: [] };
    if (String(variables) !== String([...this.charts.keys()])) this.#makeCharts(variables, state);
    for (const variable of variables) this.#draw(variable, { state, history, forecast, lab, window });
    fill(
      this.note,
      !history.time.length && element("b", "The twin has no steps in this period. "),
      forecast ? `The forecast is from ${this.format.moment(forecast.issued)}.` : "No forecast has been made.",
      ` Times are the plant's (${this.plant.timezone}).`,
      this.zoom && " Drag across a chart to zoom in.",
      weatherCredit(this.plant),
    );
    return { query, faults: history.faults };
  }

  #makeCharts(variables, state) {
    const old = [...this.charts.values()];
    this.charts = new Map();
    for (const variable of variables) {
      const lines = [{ colour: "twin" }, { colour: "forecast", dashed: true }];
      if (BESIDE[variable] in state.values)
        lines.push({ colour: "scenario", label: nameInWords(BESIDE[variable]) }, { colour: "scenario", dashed: true });
      const limits = state.plant_status?.limits.filter((limit) => !limit.assumed) ?? [];
      const options = { format: this.format, lines, rules: rulesOf(variable, limits, this.plant), leastSpan: 0.3 };
      Object.assign(options, { title: titleOf(variable), unit: this.format.unitOf(variable), zoom: this.zoom });
      this.charts.set(variable, new Chart(this.grid, options));
    }
    old.forEach((chart) => chart.remove()); // last, so that the page never shrinks and jumps
  }

  #draw(variable, { state, history, forecast, lab, window }) {
    const [chart, past, now] = [this.charts.get(variable), history.time.map(seconds), seconds(state.time)];
    const leads = forecast?.lead_min.map((lead) => seconds(forecast.issued) + 60 * lead) ?? [];
    const isAhead = (_, n) => leads[n] > now && leads[n] > window[0] && leads[n] <= window[1];
    const bands = (name) => {
      const [known, expected] = [history.series[name] ?? NO_HISTORY, forecast?.series[name]];
      const joined = (part) => [
        ...past.map((time, n) => (time === now ? known[part][n] : null)),
        ...expected[part].filter(isAhead),
      ];
      return [known, expected ? { value: joined("value"), lo: joined("lo"), hi: joined("hi") } : NO_HISTORY];
    };
    const isOfProcess = (fault) => this.plant.process_alarms.includes(fault.kind);
    const spans = history.faults
      .filter((fault) => fault.signal === variable || isOfProcess(fault) || !fault.signal.includes("."))
      .map((fault) => ({
        start: seconds(fault.start) - this.plant.step_s,
        end: fault.end ? seconds(fault.end) : now,
        label: `${fault.signal === variable ? "" : `${nameInWords(fault.signal)}: `}${faultInWords(fault)}`,
        tone: isOfProcess(fault) ? "act" : "watch",
      }));
    const samples = lab.results
      .filter((result) => result.variable === variable)
      .map(({ time, value }) => ({ end: seconds(time), length: this.plant.lab[variable]?.composite_s ?? 0, value }))
      .filter(({ end, length }) => end - length <= window[1]);
    const drawn = [variable, BESIDE[variable]].flatMap(bands).slice(0, chart.lines.length);
    chart.show([...past, ...leads.filter(isAhead)], drawn, {
      ...history.series[variable],
      window,
      now,
      spans,
      samples,
    });
    const doubt = doubtOf(state, variable);
    fill(
      chart.remark,
      doubt && element("span.watch", doubt, " "),
      variable === "influent.flow" && forecast?.rain?.message,
    );
  }
}

/** The levels that a variable must stay under. */
export function rulesOf(variable, limits, plant) {
  if (variable === "clarifier.blanket") return [{ value: plant.clarifier.depth, label: "the weirs" }];
  return limits
    .filter((limit) => limit.variable === variable && limit.unit === "mg/L")
    .map(({ value, on }) => ({ value, label: `limit, ${on.replace("_", " ")}` }));
}

/** A weather service's licence asks for this, beside whatever is shown of its data. */
export const weatherCredit = ({ weather_credit: credit }) =>
  credit && [" Weather data by ", element("a", { href: credit.link, rel: "noreferrer" }, credit.name), " (CC BY 4.0)."];
