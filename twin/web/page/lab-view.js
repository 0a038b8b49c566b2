// Laboratory results: the form, and all of them, each with a way to correct or remove it.

import { linkTo } from "./address.js";
import { failureInWords } from "./api.js";
import { byId, element, fill, notice, options, table } from "./dom.js";
import { duration, seconds, Unit } from "./format.js";
import { titleOf } from "./words.js";

const AT_A_TIME = 30;

const button = (label, onclick, kind = "") => element(`button${kind}`, { type: "button", onclick }, label);

export class LabView {
  listed = AT_A_TIME;
  results = [];

  constructor(site) {
    Object.assign(this, site);
    const analyses = Object.keys(this.plant.lab).map((variable) => [variable, this.#name(variable)]);
    byId("lab-variable").append(...options(analyses));
    byId("lab-filter").append(...options([["", "All analyses"], ...analyses]));
    byId("lab-filter").hidden = analyses.length < 2;
    byId("lab-filter").addEventListener("change", () => this.#list());
    byId("lab-form").addEventListener("input", () => this.#label());
    byId("lab-form").addEventListener("reset", () => setTimeout(() => this.#edit(null)));
    byId("lab-form").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#trying(() => this.#check());
    });
    if (analyses.length) this.#label();
  }

  show({ state }) {
    const hasAnalyses = Object.keys(this.plant.lab).length > 0;
    this.isLive = state.live;
    byId("lab-form").hidden = !state.live || !hasAnalyses;
    const use = state.live ? "They correct the twin's load and sludge." : "A record's results come from its files.";
    fill(
      byId("lab-note"),
      hasAnalyses ? use : "To give the twin results, name the laboratory's analyses in the plant file.",
    );
  }

  async load() {
    this.results = (await this.api.get("/lab", { from: "1971-01-01" })).results.reverse();
    this.#list();
  }

  #list() {
    const chosen = this.results.filter(({ variable }) => [variable, ""].includes(byId("lab-filter").value));
    const rows = chosen
      .slice(0, this.listed)
      .map((result) => [
        [
          element("a", { href: linkTo("charts", { of: result.variable, days: 30 }) }, this.#name(result.variable)),
          element("small", this.format.inFull(result.time)),
        ],
        element("b", this.#text(result)),
        this.isLive && [
          result.variable in this.plant.lab && button("Correct", () => this.#edit(result), ".quiet.correct"),
          button("Remove", () => this.#trying(() => this.#remove(result)), ".quiet.remove"),
        ],
      ]);
    const showAll = () => this.#list((this.listed = Infinity));
    fill(byId("lab-results")); // the buttons are new, also where they look the same
    fill(
      byId("lab-results"),
      rows.length ? table(["Sample", "Result", ""], rows) : element("p.muted", "There is no result."),
      chosen.length > rows.length && button(`Show all ${chosen.length}`, showAll),
    );
  }

  #name(variable) {
    const length = this.plant.lab[variable]?.composite_s;
    return `${titleOf(variable)}${length ? `, ${duration(length)} composite` : ""}`;
  }

  /** The laboratory's own. */
  #unit = (variable) => (this.plant.lab[variable] ? new Unit(this.plant.lab[variable]) : this.format.unitOf(variable));
  #figure = ({ variable, value }) => Number(this.#unit(variable).convert(value).toPrecision(6));
  #text = (result) => `${this.#figure(result).toLocaleString("en-US")}\u00a0${this.#unit(result.variable).sign}`;
  #inWords = (result) => `${titleOf(result.variable)} of ${this.format.moment(result.time)}, ${this.#text(result)}.`;
  #say = (...said) => byId("lab-status").replaceChildren(...said);

  #label() {
    const variable = byId("lab-variable").value;
    fill(byId("lab-unit"), this.#unit(variable).sign);
    fill(byId("lab-when"), this.plant.lab[variable].composite_s ? "ended at" : "taken at");
    this.#say(); // a question was about the form as it stood
  }

  /** Puts a stored result into the form, or with null clears that for a new one. */
  #edit(result) {
    this.corrected = result;
    byId("lab-cancel").hidden = !result;
    fill(byId("lab-store"), result ? "Store the correction" : "Store");
    byId("lab-value").value = result ? this.#figure(result) : "";
    if (result) {
      byId("lab-variable").value = result.variable;
      byId("lab-time").value = this.format.localTime(seconds(result.time)).replace(/:00$/, "");
      byId("lab-value").focus();
    }
    this.#label();
  }

  async #check() {
    const [variable, typed, old] = [byId("lab-variable").value, byId("lab-time").value, this.corrected];
    // In the hour that the clocks repeat, only the stored time tells which one is meant.
    const isSameTime = old && Date.parse(`${this.format.localTime(seconds(old.time))}Z`) === Date.parse(`${typed}Z`);
    const value = byId("lab-value").valueAsNumber * this.#unit(variable).factor;
    const result = { variable, time: isSameTime ? old.time : typed, value };
    const { doubt } = await this.api.post("/lab/check", result);
    if (!doubt) return this.#store(result);
    const anyway = button("Store it anyway", () => this.#trying(() => this.#store(result)), ".anyway");
    this.#say(notice("watch", "Is this right?", doubt, " ", anyway));
  }

  async #store(result) {
    const [old, stored] = [this.corrected, await this.api.post("/lab", result)];
    const hasMoved = old && (old.variable !== stored.variable || old.time !== stored.time);
    if (hasMoved) await this.api.remove("/lab", { variable: old.variable, time: old.time });
    this.#edit(null);
    this.#say(notice("ok", "Stored:", this.#inWords(stored), " It counts from the twin's next step."));
    await this.load();
  }

  async #remove(result) {
    await this.api.remove("/lab", { variable: result.variable, time: result.time });
    if (this.corrected) this.#edit(null);
    const undo = button("Put it back", () => this.#trying(() => this.#store(result)));
    this.#say(notice("ok", "Removed:", this.#inWords(result), " The twin forgets it at its next step. ", undo));
    byId("lab-status").scrollIntoView({ block: "nearest" });
    await this.load();
  }

  #trying = (work) => work().catch((error) => this.#say(notice("act", "That did not work.", failureInWords(error))));
}
