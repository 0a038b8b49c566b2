// The twin's names in an operator's words. The tables are those of twin/plant/words.py, which the report uses too.

let places, quantities, names, faults;

export function learnWords({ words }) {
  const table = (name) => new Map(Object.entries(words[name]));
  [places, quantities, names, faults] = ["places", "quantities", "names", "faults"].map(table);
}

const NAME = /(?<![\w./-])([\w-]+)\.([a-z_0-9]+)(?![\w/]|\.\w)/g;
const SIGNS = { m3: "m³", degC: "°C", degF: "°F", N2O: "N₂O", CO2: "CO₂" };

export const placeOf = (variable) => variable.split(".")[0];
export const quantityOf = (variable) => variable.split(".")[1] ?? "";
export const faultInWords = ({ kind }) => faults.get(kind) ?? kind;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const listed = (items) => new Intl.ListFormat("en-GB").format(items);
export const withSigns = (text) => text.replace(/(?<=\bN|\b)(m3|degC|degF|N2O|CO2)\b/g, (plain) => SIGNS[plain]);

export function nameInWords(variable) {
  const [place, quantity] = [placeOf(variable), quantityOf(variable)];
  const own = `${places.get(place) ?? place} ${quantities.get(quantity) ?? quantity.replaceAll("_", " ")}`;
  return names.get(variable) ?? own.trim();
}

export const titleOf = (variable) => capital(nameInWords(variable));

export function inWords(text) {
  const unbroken = withSigns(text).replace(/(?<=\d) (?=%|mg\/L|N?m³|kWh)/g, "\u00a0");
  const plain = unbroken.replace(/(?<=alarm ')\w+(?=')/g, (kind) => faultInWords({ kind }));
  return plain.replace(NAME, (name, place, quantity, at, whole) => {
    if (!names.has(name) && !(places.has(place) && quantities.has(quantity))) return name;
    return at === 0 || whole.slice(0, at).endsWith(". ") ? titleOf(name) : nameInWords(name);
  });
}

export const sentence = (text) => capital(/[.?!]$/.test(text) ? text : `${text}.`);
