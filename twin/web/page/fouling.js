// The slow trend of alpha in each aerated zone, and what its fall costs.

import { Chart } from "./chart.js";
import { byId, element, fill } from "./dom.js";
import { percent, seconds } from "./format.js";

export class Fouling {
  charts = new Map();

  constructor({ format }) {
    this.format = format;
  }

  show({ zones, time, settled_from: settledFrom, verdict, daily_cost_of_10_percent: tenth }) {
    byId("fouling").hidden = !Object.keys(zones).length;
    const learning = { start: seconds(time[0]), end: seconds(settledFrom), label: "learning", tone: "muted" };
    for (const [name, zone] of Object.entries(zones)) {
      const chart = this.#chart(name);
      chart.show(time.map(seconds), [zone.daily], { spans: [learning] });
      fill(chart.remark, this.#remark(zone));
    }
    const atStake = tenth && `A loss of 10 % in all zones would cost about ${this.format.inWords(tenth)} a day.`;
    fill(byId("fouling-words"), element("p.lead", verdict.join(" ")), element("p", atStake));
  }

  #chart(zone) {
    if (!this.charts.has(zone)) {
      const options = { format: this.format, lines: [{ colour: "twin" }], leastSpan: 0.4 };
      Object.assign(options, { title: `Alpha in ${zone}, slow trend`, unit: this.format.unit("alpha") });
      this.charts.set(zone, new Chart(byId("fouling-charts"), options));
    }
    return this.charts.get(zone);
  }

  #remark(zone) {
    if (zone.doubted) return "The twin doubts this alpha.";
    if (!zone.pinned_down) return "Too uncertain to judge.";
    if (zone.loss === null) return "";
    if (zone.loss < 0.005) return "At its best.";
    return `${percent(zone.loss)} below its best week, which ended on ${this.format.date(zone.best_until)}.`;
  }
}
