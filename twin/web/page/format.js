// Numbers in the plant's units, and times in its time zone.

import { listed, quantityOf, withSigns } from "./words.js";

export const HOUR = 3600;
export const DAY = 24 * HOUR;

const AS_IT_IS = { unit: "", factor: 1 };

export const seconds = (isoTime) => Date.parse(isoTime) / 1000;

/** About three significant digits, or as many decimals as `like` would get. */
export function number(value, like = value) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(like);
  const decimals = size >= 99.95 ? 0 : size >= 9.995 ? 1 : size >= 0.1 || size < 0.002 ? 2 : 3;
  const rounded = Number(value.toFixed(decimals)) || 0;
  return rounded.toLocaleString("en-US", { minimumFractionDigits: decimals }).replace("-", "−");
}

export const signed = (value, like) => number(value, like).replace(/^(?=[\d,.]*[1-9])/, "+");
export const percent = (share) => `${Math.round(100 * share)}\u00a0%`;
export const range = (band, like = band.value) => `${number(band.lo, like)} to ${number(band.hi, like)}`;

export function duration(length) {
  if (length < 90) return `${Math.max(0, Math.round(length))} s`;
  if (length < 90 * 60) return `${Math.round(length / 60)} min`;
  return length < 2 * DAY ? `${Math.round(length / HOUR)} h` : `${Math.round(length / DAY)} days`;
}

/** Shows values that come in the twin's own unit. */
export class Unit {
  constructor({ unit, factor, offset = 0 }) {
    Object.assign(this, { name: unit, sign: unit === "d" ? "days" : withSigns(unit ?? ""), factor, offset });
  }

  static plain = (unit) => new Unit({ ...AS_IT_IS, unit });

  convert = (value) => (value == null ? null : (value - this.offset) / this.factor);
  band = ({ value, lo, hi }) => ({ value: this.convert(value), lo: this.convert(lo), hi: this.convert(hi) });
  text = (value) => `${number(this.convert(value))}\u00a0${this.sign}`.trim();
  roughly = (value) =>
    `${this.convert(value).toLocaleString("en-US", { maximumSignificantDigits: 2 })}\u00a0${this.sign}`;
}

export class Format {
  constructor(plant) {
    this.plant = plant;
    const isUs = plant.unit_system === "US";
    const pattern = (parts) => {
      const options = { timeZone: plant.timezone, hourCycle: isUs ? "h12" : "h23", ...parts };
      const format = new Intl.DateTimeFormat(isUs ? "en-US" : "en-GB", options);
      return (time) => format.format(1000 * (typeof time === "string" ? seconds(time) : time));
    };
    const clock = { hour: isUs ? "numeric" : "2-digit", minute: "2-digit" };
    const date = { day: "numeric", month: "short" };
    this.clock = pattern(clock);
    this.date = pattern(date);
    this.moment = pattern({ ...date, ...clock });
    this.inFull = pattern({ weekday: "short", year: "numeric", ...date, ...clock });
    const days = new Intl.DateTimeFormat(isUs ? "en-US" : "en-GB", { timeZone: "UTC", weekday: "short", ...date });
    this.calendarDay = (isoDate) => days.format(Date.parse(isoDate));
  }

  /** By the plant's clock, such as 2025-06-30T08:00:00. */
  localTime = (time) =>
    new Date(1000 * time).toLocaleString("sv-SE", { timeZone: this.plant.timezone }).replace(" ", "T");

  /** The other way round. The second try mends a first that fell across a change of the clocks. */
  timeOf(localTime) {
    const wanted = seconds(`${localTime}Z`);
    const nearer = (time) => time + wanted - seconds(`${this.localTime(time)}Z`);
    return nearer(nearer(wanted));
  }

  isMidnight = (time) => /^(00:00|12:00\sAM)$/.test(this.clock(time));

  /** Of a quantity such as "airflow", or of "volume", "mass", "air" or "rain_depth". */
  unit = (quantity) => new Unit(this.plant.units[quantity] ?? AS_IT_IS);
  unitOf = (variable) => this.unit(quantityOf(variable));

  /** What uses the power. */
  get machines() {
    const kinds = new Set(this.plant.zones.map((zone) => zone.aerator));
    return !kinds.has("surface") ? "Blowers" : kinds.has("diffusers") ? "Blowers and aerators" : "Aerators";
  }

  /** The label and the unit of each amount that goes with energy. */
  get amounts() {
    return {
      energy_kwh: ["Energy", Unit.plain("kWh")],
      cost: ["Cost", Unit.plain(this.plant.currency)],
      co2_kg: ["CO₂", this.unit("mass")],
    };
  }

  /** Estimates, such as "120 kWh, 24 EUR and 36 kg of CO₂". */
  inWords(amounts) {
    const given = Object.entries(this.amounts).filter(([key]) => key in amounts);
    return listed(given.map(([key, [, unit]]) => unit.roughly(amounts[key]) + (key === "co2_kg" ? " of CO₂" : "")));
  }
}
