// The twin's names, in a process engineer's words.

export const CONNECTIONS = {
  mqtt: "MQTT",
  opcua: "OPC UA",
  opcua_lab: "The laboratory's OPC UA",
  weather: "The weather service",
  influxdb: "InfluxDB",
};

const QUANTITIES = {
  do: "DO",
  do_setpoint: "DO setpoint",
  nh4: "ammonium",
  nh4_setpoint: "ammonium setpoint",
  no3: "nitrate",
  tn: "total nitrogen",
  tin: "inorganic nitrogen",
  tkn: "TKN",
  po4: "phosphate",
  tp: "total phosphorus",
  svi: "SVI",
  sludge_age: "sludge age",
  n2o: "dissolved N₂O",
  n2o_emission: "N₂O emission",
  ote: "OTE",
  cod: "COD",
  bod5: "BOD5",
  tss: "solids",
  our: "oxygen uptake",
  otr: "oxygen transfer",
  kla: "kLa",
  offgas_o2: "off-gas oxygen",
  return_flow: "return flow",
  waste_flow: "waste flow",
};

const WHOLE_NAMES = {
  "plant.airflow": "Total airflow",
  "plant.temperature": "Water temperature",
  "plant.do_setpoint": "DO setpoint in all zones",
  "plant.alpha": "Alpha in all zones",
  "ambient.temperature": "Air temperature",
  "blowers.power": "Aeration power",
  "blowers.energy": "Aeration energy",
  "blowers.pressure": "Blower pressure",
  "blowers.max_airflow": "Most air from the blowers",
  "clarifier.return_flow": "Return sludge flow",
  "clarifier.waste_flow": "Waste sludge flow",
  "plant.n2o_emission": "N₂O emission",
  "ambient.rain": "Rain",
  blowers: "Blowers",
  filter: "The twin",
  nitrification: "Nitrification",
  readings: "All readings",
  ...CONNECTIONS,
};

const FIXED_PLACES = { influent: "Influent", effluent: "Effluent", clarifier: "Clarifier" };

const FAULTS = {
  quality: "marked bad by SCADA",
  range: "out of range",
  silent: "sends nothing",
  stuck: "stuck at one value",
  zero: "dropped to zero",
  spike: "spike",
  jump: "sudden jump",
  drift: "drifting",
  upset: "upset",
  trip: "tripped: the air stopped, and no control asked for that",
  diverged: "lost track of the plant, and is settling again",
};

export const placeOf = (variable) => variable.split(".")[0];
export const quantityOf = (variable) => variable.split(".")[1];
export const faultInWords = (fault) => FAULTS[fault.kind] ?? fault.kind;
export const quantityInWords = (variable) => QUANTITIES[quantityOf(variable)] ?? quantityOf(variable);
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const listed = (items) => new Intl.ListFormat("en-GB").format(items);

export function nameInWords(variable) {
  const place = placeOf(variable);
  if (quantityOf(variable) === "in_service") return `Lane ${place} in service`;
  const shown = Object.hasOwn(FIXED_PLACES, place) ? FIXED_PLACES[place] : place;
  return Object.hasOwn(WHOLE_NAMES, variable) ? WHOLE_NAMES[variable] : `${shown} ${quantityInWords(variable)}`;
}
