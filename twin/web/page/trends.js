// Charts of history running into the forecast, one place at a time.

import { Chart } from "./chart.js";
import { weatherCredit } from "./credit.js";
import { byId, choices, element, fill } from "./dom.js";
import { seconds } from "./format.js";
import { doubtOf } from "./trust.js";
import { nameInWords, placeOf, quantityOf } from "./words.js";

const OVERVIEW = [
  ...["plant.airflow", "blowers.power", "influent.flow"],
  ...["effluent.nh4", "effluent.tn", "influent.nh4", "ambient.rain"],
];
const SPANS = [1, 3, 7, 30].map((days) => [days, days === 1 ? "1 day" : `${days} days`]);
const LINES = [{ colour: "twin" }, { colour: "forecast", dashed: true }];
const NO_HISTORY = { value: [], lo: [], hi: [] }; // of rain that is forecast, but has no gauge
const MOST_CHARTS = 24;

export class Trends {
  charts = new Map();
  days = 3;
  asked = 0;

  constructor({ plant, format, api }) {
    Object.assign(this, { plant, format, api });
    const signals = Object.keys(plant.tags);
    const hasAir = plant.zones.some((zone) => zone.aerator === "diffusers");
    this.groups = new Map([["Whole plant", OVERVIEW.filter((variable) => hasAir || variable !== "plant.airflow")]]);
    for (const { name, aerator } of plant.zones) {
      const supply = aerator === "surface" ? "power" : "airflow";
      const usual = aerator ? ["do", supply, "alpha", "nh4", "no3", "our"] : ["nh4", "no3", "tss"];
      const sensed = signals.filter((signal) => placeOf(signal) === name);
      this.groups.set(name, [...new Set([...usual.map((quantity) => `${name}.${quantity}`), ...sensed])]);
    }
    const ofLanes = ["flow", "airflow"].flatMap((quantity) => plant.lanes.map((lane) => `${lane}.${quantity}`));
    if (ofLanes.length) this.groups.set("Lanes", ofLanes.slice(0, hasAir ? MOST_CHARTS : plant.lanes.length));
    const emitting = plant.zones.map(({ name }) => `${name}.n2o_emission`).slice(0, MOST_CHARTS - 1);
    if (signals.some((signal) => quantityOf(signal).startsWith("n2o")))
      this.groups.set("N₂O", ["plant.n2o_emission", ...emitting]);
    const charted = [...this.groups.values()].flat();
    const others = signals.filter((signal) => !charted.includes(signal));
    if (others.length) this.groups.set("Other sensors", others.slice(0, MOST_CHARTS));
    const analysed = Object.keys(plant.lab).slice(0, MOST_CHARTS);
    if (analysed.length) this.groups.set("Laboratory", analysed);
    byId("lab-key").hidden = !analysed.length;

    const places = [...this.groups.keys()].map((name) => [name, name]);
    this.showPlace = choices(byId("places"), places, (place) => this.#choose({ place }));
    this.showPlace("Whole plant");
    choices(byId("spans"), SPANS, (days) => this.#choose({ days }))(this.days);
  }

  async show(state, forecast, labResults) {
    Object.assign(this, { state, forecast, labResults });
    const variables = this.groups.get(this.place).filter((name) => name in state.values || forecast?.series[name]);
    const stored = variables.filter((name) => name in state.values);
    const asked = ++this.asked;
    const query = new URLSearchParams({ variables: stored, days: this.days });
    const history = stored.length ? await this.api.get(`/series?${query}`) : { time: [], series: {} };
    if (asked !== this.asked) return;
    if (String(variables) !== String([...this.charts.keys()])) this.#makeCharts(variables);
    const past = history.time.map(seconds);
    for (const [variable, chart] of this.charts)
      this.#draw(chart, variable, past, history.series[variable] ?? NO_HISTORY);
    const issued = forecast
      ? `The forecast is from ${this.format.moment(forecast.issued)}.`
      : "No forecast has been made.";
    fill(byId("trend-note"), `${issued} Times are the plant's (${this.plant.timezone}).`, weatherCredit(this.plant));
  }

  #choose(choice) {
    Object.assign(this, choice);
    if (!this.state) return;
    const apologise = () => fill(byId("trend-note"), "These charts could not be loaded.");
    this.show(this.state, this.forecast, this.labResults).catch(apologise);
  }

  #makeCharts(variables) {
    const old = [...this.charts.values()];
    this.charts = new Map();
    for (const variable of variables) {
      const limits = this.plant.limits.filter((limit) => limit.variable === variable && this.#isInSeason(limit));
      const options = { format: this.format, lines: LINES, limits, leastSpan: 0.3 };
      Object.assign(options, { title: nameInWords(variable), unit: this.format.unitOf(variable) });
      this.charts.set(variable, new Chart(byId("trend-charts"), options));
    }
    old.forEach((chart) => chart.remove()); // last, so that the page never shrinks and jumps
  }

  #isInSeason = ({ months }) => !months.length || months.includes(Number(this.format.month(this.state.time)));

  #draw(chart, variable, past, history) {
    const now = past.at(-1);
    const leads = this.forecast?.lead_min.map((lead) => seconds(this.forecast.issued) + 60 * lead) ?? [];
    const ahead = leads.filter((time) => time > now);
    const expected = this.forecast?.series[variable];
    const joined = (part) =>
      expected && ahead.length
        ? [...Array(past.length - 1), history[part].at(-1), ...expected[part].slice(-ahead.length)]
        : [];
    const spans = [...this.state.ended_faults, ...this.state.faults]
      .filter((fault) => fault.signal === variable)
      .map((fault) => ({ start: seconds(fault.start), end: fault.end ? seconds(fault.end) : now }));
    const samples = this.labResults
      .filter((result) => result.variable === variable && seconds(result.time) >= past[0])
      .map(({ time, value }) => ({ end: seconds(time), length: this.plant.lab[variable]?.composite_s ?? 0, value }));
    const forecast = { value: joined("value"), lo: joined("lo"), hi: joined("hi") };
    chart.show([...past, ...ahead], [history, forecast], history.measured, { now, spans, samples });
    const doubt = this.state.trust.level !== "poor" && doubtOf(this.state, variable); // poor is said once, at the top
    fill(
      chart.remark,
      doubt && element("span.warning", doubt),
      variable === "influent.flow" && this.forecast?.rain?.message,
    );
  }
}
