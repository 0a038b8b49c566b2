// One change in the what-if form. The twin says which there are, how each is given, and why one is not offered.

import { element, fill, options } from "./dom.js";
import { DAY, HOUR, seconds } from "./format.js";
import { listed } from "./words.js";

const WAYS = { to: "set to", down: "lower by", up: "raise by" };

const numberField = (label, value) =>
  element("input", { "aria-label": label, type: "number", step: "any", min: 0, required: "", value });

export class ChangeRow {
  constructor(format, offers, remove, [label, ...given]) {
    Object.assign(this, { format, offers, fields: element("span.row"), now: element("span.muted") });
    const groups = [...new Set(offers.map((offer) => offer.group))].map((group) => {
      const own = offers.filter((offer) => offer.group === group);
      const entries = own.map((offer) => [offer.label, offer.label + (offer.why_not ? " (not offered)" : "")]);
      return element("optgroup", { label: group }, options(entries));
    });
    this.what = element("select", { "aria-label": "What to change", onchange: () => this.#build() }, groups);
    this.what.value = label;
    const button = element("button.quiet", { type: "button", onclick: () => remove(this) }, "Remove");
    this.line = element("div.row.change", this.what, this.fields, this.now, button);
    this.#build(...given);
  }

  get offer() {
    return this.offers.find((offer) => offer.label === this.what.value);
  }

  show(state) {
    const { name, ways, why_not: whyNot } = this.offer;
    const present = !whyNot && ways[0] in WAYS ? state.values[name] : null;
    this.state = state;
    fill(this.now, present != null && `now ${this.format.unitOf(name).text(present)}`);
  }

  /** Sets `read`, which gives the change's `value` for the query and its `words`, or else an `objection`. */
  #build(...given) {
    const { offer } = this;
    const builders = { fixed: this.#fixed, order: this.#order, rain: this.#rain };
    const build = offer.why_not ? this.#notOffered : (builders[offer.ways[0]] ?? this.#number);
    this.fields.replaceChildren(...build.call(this, offer, ...given));
    if (this.state) this.show(this.state);
  }

  #notOffered({ label, why_not: whyNot }) {
    this.read = () => ({ objection: `${label} is not offered for this plant.` });
    return [element("span.watch", whyNot)];
  }

  #fixed({ label, value }) {
    this.read = () => ({ value, words: label });
    return [];
  }

  #number({ name, label, ways }, first = ways[0], size = "") {
    const [own, amount, sign] = [this.format.unitOf(name), numberField("Amount", size), element("span")];
    const relabel = () => fill(sign, way.value === "to" ? own.sign : "%");
    const way = element(
      "select",
      { "aria-label": "How", onchange: relabel },
      options(ways.map((one) => [one, WAYS[one]])),
    );
    way.value = first;
    relabel();
    this.read = () => {
      const number = amount.valueAsNumber;
      const value = { to: `${number} ${own.name}`, down: `-${number} %`, up: `+${number} %` }[way.value].trim();
      return {
        value,
        words: `${label} ${way.value === "to" ? "at" : way.value} ${number}\u00a0${sign.textContent}`.trim(),
      };
    };
    return [way, amount, sign];
  }

  #order({ value: names }) {
    const places = names.map((name, place) => {
      const select = element(
        "select",
        { "aria-label": `Starts as number ${place + 1}` },
        options(names.map((one) => [one, one])),
      );
      return Object.assign(select, { value: name });
    });
    this.read = () => {
      const value = places.map((select) => select.value);
      return { value, words: `The blowers start in the order ${listed(value)}` };
    };
    return places;
  }

  #rain() {
    const unit = this.format.unit("rain_depth");
    const [amount, hours] = [numberField("Amount", unit.name === "mm" ? 20 : 0.8), numberField("Hours of rain", 4)];
    const from = element("input", { "aria-label": "From, or empty for now", type: "time" });
    this.read = (horizon) => {
      const now = seconds(this.state.time);
      const today = from.value && this.format.timeOf(`${this.format.localTime(now).slice(0, 10)}T${from.value}`);
      const wait = from.value ? (today - now + DAY) % DAY : 0;
      if (wait + HOUR * hours.valueAsNumber > horizon)
        return { objection: "That rain would not be over within the time that is simulated. Choose a longer one." };
      const value = { amount: `${amount.value} ${unit.name}`, for: `${hours.value} h`, from: from.value || undefined };
      return { value, words: `${value.amount} of rain in ${value.for} from ${from.value || "now"}` };
    };
    return [amount, `${unit.sign} in`, hours, "hours, from now or from", from];
  }
}
