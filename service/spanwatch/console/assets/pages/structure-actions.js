// Dialogs that change a structure.

import { send, structurePath } from "../api.js";
import { refresh } from "../navigation.js";
import { ask, toast } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { field, numberOrNull } from "../ui/forms.js";
import { remark, table } from "../ui/layout.js";
import { channelFields, channelValues } from "./channel-fields.js";

export function overdueField(days) {
  const input = h("input", { name: "overdue", type: "number", min: 1, max: 3660, value: days });
  return field("Overdue after (days)", input, "Without usable readings. Empty for never.");
}

export function askSettings(structure) {
  const channels = [...structure.outputs, ...structure.covariates];
  const fields = new Map(channels.map((channel) => [channel, channelFields(channel)]));
  const edited = (channel) => ({ ...channel, ...channelValues(fields.get(channel)) });
  const channelChanges = () => {
    const changed = (channel) => JSON.stringify(edited(channel)) !== JSON.stringify(channel);
    const { outputs, covariates } = structure;
    return (
      channels.some(changed) && { outputs: outputs.map(edited), covariates: covariates.map(edited) }
    );
  };
  const control = (heading, part) => [heading, (channel) => fields.get(channel)[part]];
  const columns = [
    ["Channel", ({ name }) => name],
    control("Unit", "unit"),
    control("Min", "min"),
    control("Max", "max"),
  ];
  const submit = async (values) => {
    await send("PATCH", structurePath(structure.id), {
      name: values.get("name").trim() || null,
      overdue_after_days: numberOrNull(values.get("overdue")),
      ...channelChanges(),
    });
    toast("The settings are saved.");
    refresh();
  };
  ask(
    { title: "Settings", label: "Save", submit },
    field("Name", h("input", { name: "name", maxlength: 200, value: structure.name })),
    overdueField(structure.overdue_after_days),
    table(columns, channels),
    remark(
      "Readings beyond Min and Max are set aside and cannot alarm; a change scores the days again. Units are labels, and reach the alarms' sentences with the next training.",
    ),
  );
}

export function askRestart(structure) {
  const submit = async (values) => {
    const restart = { date: values.get("date") || null, note: values.get("note") || null };
    await send("POST", `${structurePath(structure.id)}/restart`, restart);
    toast("The chart is restarted.");
    refresh();
  };
  ask(
    { title: "Restart the chart", label: "Restart", submit },
    h(
      "p",
      "After a repair: the chart starts from zero with the same model, which ends an open alarm. If the change remains, the alarm returns.",
    ),
    field(
      "From",
      h("input", { name: "date", type: "date" }),
      "Empty for the day after the last stored one.",
    ),
    field("Note", h("textarea", { name: "note", rows: 3, maxlength: 10000 })),
  );
}
