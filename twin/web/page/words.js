// The twin's names in an operator's words. The tables are those of twin/plant/words.py, which the report uses too.

let places, quantities, names, faults, signs;

export function learnWords({ words }) {
  const table = (name) => new Map(Object.entries(words[name]));
  [places, quantities, names, faults, signs] = ["places", "quantities", "names", "faults", "signs"].map(table);
}

const NAME = /(?<![\w./-])([\w-]+)\.([a-z_0-9]+)(?![\w/]|\.\w)/g;

export const placeOf = (variable) => variable.split(".")[0];
export const quantityOf = (variable) => variable.split(".")[1] ?? "";
export const faultInWords = ({ kind }) => faults.get(kind) ?? kind;
export const alarmInWords = (fault) => `${titleOf(fault.signal)}: ${faultInWords(fault)}`;
export const placeInWords = (place) => places.get(place) ?? place;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const listed = (items) => new Intl.ListFormat("en-GB").format(items);
export const withSigns = (text) =>
  text.replace(new RegExp(`(?<=\\bN|\\b)(${[...signs.keys()].join("|")})\\b`, "g"), (plain) => signs.get(plain));

export function nameInWords(variable) {
  const [place, quantity] = [placeOf(variable), quantityOf(variable)];
  const own = `${placeInWords(place)} ${quantities.get(quantity) ?? quantity.replaceAll("_", " ")}`;
  return names.get(variable) ?? own.trim();
}

export const titleOf = (variable) => capital(nameInWords(variable));

export function inWords(text) {
  const unbroken = withSigns(text).replace(/(?<=\d) (?=%|°|mg\/L|N?m³|kWh)/g, "\u00a0");
  const plain = unbroken.replace(/(?<=alarm ')\w+(?=')/g, (kind) => faultInWords({ kind }));
  return plain.replace(NAME, (name, place, quantity, at, whole) => {
    if (!names.has(name) && !(places.has(place) && quantities.has(quantity))) return name;
    return at === 0 || whole.slice(0, at).endsWith(". ") ? titleOf(name) : nameInWords(name);
  });
}

export const sentence = (text) => capital(/[.?!]$/.test(text) ? text : `${text}.`);
