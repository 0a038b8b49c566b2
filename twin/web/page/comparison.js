// A scenario beside the baseline: the answer to a what-if query, or the advice.

import { Chart } from "./chart.js";
import { byId, element, fill, table } from "./dom.js";
import { duration, HOUR, number, percent, range, seconds, signed, Unit } from "./format.js";
import { nameInWords } from "./words.js";

const CHARTED = ["blowers.power", "plant.airflow", "effluent.nh4", "effluent.tn"];
const LINES = [{ colour: "baseline" }, { colour: "scenario" }];
const SIDES = ["baseline", "scenario"];

export class Comparison {
  charts = [];

  constructor({ format }) {
    this.format = format;
  }

  hide() {
    byId("comparison").hidden = true;
  }

  show(title, answer) {
    const { format } = this;
    byId("comparison").hidden = false;
    fill(byId("comparison-title"), title);
    const warnings =
      answer.warnings.length &&
      element(
        "ul.notice",
        answer.warnings.map((text) => element("li", text)),
      );
    fill(byId("comparison-words"), element("p.lead", this.#inWords(answer)), warnings);
    const rows = [...this.#figures(answer), ...answer.limits.map((limit) => chances(answer, limit))];
    const note = element("p.note", "Ranges hold 90 %. Concentrations are the effluent's.");
    fill(byId("comparison-table"), table(["", "No change", "With the change", "Difference"], rows), note);

    this.charts.forEach((chart) => chart.remove());
    const hasAir = answer.baseline.air_nm3.value > 0;
    this.charts = CHARTED.filter((variable) => hasAir || variable !== "plant.airflow").map((variable) => {
      const limits = answer.limits.filter((limit) => limit.variable === variable);
      const options = { title: nameInWords(variable), unit: format.unitOf(variable), format, lines: LINES, limits };
      const chart = new Chart(byId("comparison-charts"), options);
      chart.show(
        answer.series.time.map(seconds),
        SIDES.map((side) => answer.series[side][variable]),
      );
      return chart;
    });
  }

  #inWords({ time, series, baseline, scenario, change }) {
    const length = seconds(series.time.at(-1)) - seconds(time);
    const kwh = change.energy_kwh.value;
    const share = baseline.energy_kwh.value > 0 ? ` (${percent(Math.abs(kwh) / baseline.energy_kwh.value)})` : "";
    const [before, after] = [baseline, scenario].map((side) => number(side.effluent_nh4_mean.value));
    const period = length <= 24 * HOUR ? `${Math.round(length / HOUR)} hours` : duration(length);
    return (
      `In the ${period} from ${this.format.moment(time)}, ` +
      `aeration takes ${number(Math.abs(kwh))} kWh${share} ${kwh < 0 ? "less" : "more"}. ` +
      `Mean effluent ammonium ${before === after ? "stays at" : `goes from ${before} to`} ${after} mg/L.`
    );
  }

  #figures(answer) {
    const concentration = this.format.unit("nh4");
    const [money, mass] = [this.format.amounts.cost[1], this.format.unit("mass")];
    const figures = {
      ...this.format.amounts,
      demand_charge: ["Demand charge", money],
      discharge_cost: ["Charge on the effluent", money],
      carbon_cost: ["Cost of carbon", money],
      n2o_kg: ["N₂O, as N", mass],
      co2e_kg: ["CO₂ with N₂O", mass],
      power_peak_kw: ["Peak power", Unit.plain("kW")],
      air_nm3: ["Air", this.format.unit("air")],
      effluent_nh4_mean: ["Mean ammonium", concentration],
      effluent_nh4_peak: ["Peak ammonium", concentration],
      effluent_tn_mean: ["Mean total nitrogen", concentration],
      effluent_po4_mean: ["Mean phosphate", concentration],
      effluent_tp_mean: ["Mean total phosphorus", concentration],
      chemical_cost: ["Chemicals", money],
    };
    const given = Object.entries(figures).filter(
      ([key]) => key in answer.baseline && (key !== "air_nm3" || answer.baseline[key].value),
    );
    return given.map(([key, [label, own]]) => {
      const isHuge = own.convert(answer.baseline[key].value) >= 1e6;
      const unit = isHuge ? new Unit({ unit: `million ${own.sign}`, factor: 1e6 * own.factor, offset: 0 }) : own;
      const [before, after, change] = [...SIDES, "change"].map((side) => unit.band(answer[side][key]));
      const cell = (band, write) => [
        element("b", write(band.value, before.value)),
        element("small", range(band, before.value)),
      ];
      return [[label, element("small", unit.sign)], cell(before, number), cell(after, number), cell(change, signed)];
    });
  }
}

function chances(answer, { key, text }) {
  const label = ["Risk of breaking", element("small", text)];
  const points = `${signed(100 * answer.change[key].value, 100)} points`;
  return [
    label,
    ...[...SIDES.map((side) => percent(answer[side][key].value)), points].map((text) => element("b", text)),
  ];
}
