// A scenario beside the baseline: the answer to a what-if query, or the advice.

import { Chart } from "./chart.js";
import { bullets, byId, element, fill, folded, table } from "./dom.js";
import { duration, HOUR, number, percent, range, seconds, signed, Unit } from "./format.js";
import { rulesOf } from "./trends.js";
import { quantityOf, titleOf } from "./words.js";

const OF_ZONES = ["do", "airflow", "power"]; // too many to chart
const LEAST_CHANGE = 0.002; // as a share
const LINES = [{ colour: "baseline" }, { colour: "scenario" }];
const SIDES = ["baseline", "scenario"];

export class Comparison {
  charts = [];

  constructor({ plant, format }) {
    Object.assign(this, { plant, format, hasAir: plant.zones.some((zone) => zone.aerator === "diffusers") });
  }

  hide() {
    byId("comparison").hidden = true;
  }

  show(title, answer) {
    const { format } = this;
    byId("comparison").hidden = false;
    fill(byId("comparison-title"), title);
    const warnings = answer.warnings.length > 0 && element("div.notice.watch", bullets(answer.warnings));
    fill(byId("comparison-words"), element("p.lead", this.#inWords(answer)), warnings);
    const figures = this.#figures(answer);
    const rows = (isMoved) => figures.filter((figure) => figure.isMoved === isMoved).map(({ row }) => row);
    const headings = ["", "No change", "With the change", "Difference"];
    fill(
      byId("comparison-table"),
      table(headings, [...rows(true), ...answer.limits.map((limit) => chances(answer, limit))]),
      folded("What stays as it is", rows(false).length > 0 && table(headings, rows(false))),
      element("p.note", "Ammonium, nitrogen, phosphorus and peak solids are the effluent's."),
    );

    this.charts.forEach((chart) => chart.remove());
    const differs = (name) => new Set(SIDES.map((side) => String(answer.series[side][name].value))).size > 1;
    const isCharted = (name) =>
      name === "plant.airflow" ? this.hasAir : name === "blowers.power" || !OF_ZONES.includes(quantityOf(name));
    const variables = Object.keys(answer.series.baseline).filter(isCharted).filter(differs);
    this.charts = variables.map((variable) => {
      const rules = rulesOf(variable, answer.limits, this.plant);
      const options = { title: titleOf(variable), unit: format.unitOf(variable), format, lines: LINES, rules };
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
      `Mean effluent ammonium ${before === after ? "stays at" : `goes from ${before} to`} ${after}\u00a0mg/L.`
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
      effluent_tss_peak: ["Peak solids", concentration],
      mlss: ["MLSS on the last day", concentration],
      sludge_age: ["Sludge age on the last day", this.format.unit("sludge_age")],
      blanket_peak: ["Highest sludge blanket", this.format.unit("blanket")],
    };
    const given = Object.entries(figures).filter(
      ([key]) => key in answer.baseline && (key !== "air_nm3" || this.hasAir),
    );
    return given.map(([key, [label, own]]) => {
      const isHuge = own.convert(answer.baseline[key].value) >= 1e6;
      const unit = isHuge ? new Unit({ unit: `million ${own.sign}`, factor: 1e6 * own.factor }) : own;
      const [before, after, change] = [...SIDES, "change"].map((side) => unit.band(answer[side][key]));
      const cell = (band, write) => [
        element("b", write(band.value, before.value)),
        band.lo < band.hi && element("small", range(band, before.value)),
      ];
      const row = [
        [label, element("small", unit.sign)],
        cell(before, number),
        cell(after, number),
        cell(change, signed),
      ];
      return { row, isMoved: Math.max(-change.lo, change.hi) > LEAST_CHANGE * Math.abs(before.value) };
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
