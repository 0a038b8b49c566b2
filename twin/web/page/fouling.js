// The slow trend of alpha in each aerated zone, and what its fall costs.

import { Chart } from "./chart.js";
import { byId, element, fill } from "./dom.js";
import { percent, seconds } from "./format.js";
import { doubtOf } from "./trust.js";
import { listed } from "./words.js";

export class Fouling {
  charts = new Map();

  constructor({ format }) {
    this.format = format;
  }

  show(fouling, state) {
    const zones = Object.entries(fouling.zones);
    byId("fouling").hidden = !zones.length;
    const settling = { start: seconds(fouling.time[0]), end: seconds(fouling.settled_from) };
    Object.assign(settling, { label: "learning", tone: "muted" });
    for (const [name, zone] of zones) {
      const chart = this.#chart(name);
      chart.show(fouling.time.map(seconds), [zone.daily], { spans: [settling] });
      fill(chart.remark, this.#remark(zone, doubtOf(state, `${name}.alpha`, `${name}.alpha_trend`, "filter")));
    }
    const named = (test) => zones.filter(([, zone]) => test(zone)).map(([name]) => name);
    const [doubted, loose] = [named((zone) => zone.doubted), named((zone) => !zone.pinned_down && !zone.doubted)];
    const remedy =
      seconds(fouling.time.at(-1)) < settling.end
        ? "The interval may narrow while the twin learns."
        : "A sound off-gas analyser, with the zone's airflow and DO, tells the two apart.";
    const caution =
      `The sensors cannot pin alpha down in ${listed(loose)}, so no cost is put on the trend there. ` +
      `To them, a lower alpha and a higher load look alike. ${remedy}`;
    const tenth = fouling.daily_cost_of_10_percent;
    const lead = tenth
      ? [
          this.#verdict(fouling, named((zone) => zone.pinned_down).length),
          ` Each 10 % of alpha that is lost in all zones costs about ${this.#daily(tenth)}.`,
        ]
      : "The twin doubts the blowers' power, so it puts no cost on fouling.";
    fill(
      byId("fouling-words"),
      element("p.lead", lead),
      doubted.length &&
        element("p.notice.watch", `The twin doubts alpha in ${listed(doubted)}, so it gives no verdict there.`),
      loose.length && element("p.notice.watch", caution),
    );
  }

  #chart(zone) {
    if (!this.charts.has(zone)) {
      const options = { format: this.format, lines: [{ colour: "twin" }], leastSpan: 0.4 };
      Object.assign(options, { title: `Alpha in ${zone}, slow trend`, unit: this.format.unit("alpha") });
      this.charts.set(zone, new Chart(byId("fouling-charts"), options));
    }
    return this.charts.get(zone);
  }

  #verdict({ daily_cost: cost }, someArePinnedDown) {
    if (!cost)
      return someArePinnedDown && "There are too few recent, trusted days to tell whether the diffusers are fouling.";
    if (cost.energy_kwh <= 0) return "No energy would be saved by a return to the best week's alpha.";
    return `The fall of alpha since its best week costs about ${this.#daily(cost)}. Cleaning may win that back.`;
  }

  #daily = (amounts) => `${this.format.inWords(amounts)} a day`;

  #remark(zone, doubt) {
    if (zone.doubted) return doubt;
    if (!zone.pinned_down) return "Too uncertain to judge.";
    if (zone.loss === null) return "";
    if (zone.loss < 0.005) return "At its best.";
    const caveat = zone.best <= zone.daily.hi.at(-1) ? " That is still within the interval." : "";
    return `${percent(zone.loss)} below its best week, up to ${this.format.date(zone.best_until)}.${caveat}`;
  }
}
