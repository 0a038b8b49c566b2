// The credit that a weather service's licence asks for, beside whatever is shown of its data.

import { element } from "./dom.js";

export function weatherCredit({ weather_credit: credit }) {
  if (!credit) return null;
  return [" Weather data by ", element("a", { href: credit.link, rel: "noreferrer" }, credit.name), " (CC BY 4.0)."];
}
