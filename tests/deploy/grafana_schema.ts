// Grafana's own types, as they apply to a dashboard's JSON. Grafana fills in what is left out, so every key is optional.
import type * as schema from "schema/index";
import type * as stat from "schema/raw/composable/stat/panelcfg/x/StatPanelCfg_types.gen";
import type * as table from "schema/raw/composable/table/panelcfg/x/TablePanelCfg_types.gen";
import type * as timeseries from "schema/raw/composable/timeseries/panelcfg/x/TimeSeriesPanelCfg_types.gen";

// JSON holds an enumeration's value, and not its member.
type Json<T> = unknown extends T
  ? T
  : T extends string
    ? `${T}`
    : T extends (infer Element)[]
      ? Json<Element>[]
      : T extends object
        ? { [Key in keyof T]?: Json<T[Key]> }
        : T;

export type Dashboard = Json<Omit<schema.Dashboard, "panels">>;
export type Panel = Json<schema.Panel>;
export type Options = { stat: Json<stat.Options>; table: Json<table.Options>; timeseries: Json<timeseries.Options> };
export type Custom = { table: Json<schema.TableFieldOptions>; timeseries: Json<timeseries.FieldConfig> };
export type Field = Json<schema.FieldConfig>;
