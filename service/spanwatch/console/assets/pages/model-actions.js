// Activating and recalibrating a model version.

import { send, structurePath } from "../api.js";
import { refresh } from "../navigation.js";
import { mayOperate } from "../session.js";
import { ask, toast } from "../ui/dialog.js";
import { h } from "../ui/dom.js";
import { addDays } from "../ui/format.js";
import { button, check, field } from "../ui/forms.js";

export function activateButton(structure, model) {
  if (!mayOperate() || model.active) return null;
  const { version } = model;
  const label = model.activated_at && version < structure.active_version ? "Roll back" : "Activate";
  const submit = async () => {
    await send("POST", `${structurePath(structure.id)}/models/${version}/activate`);
    toast(`Version ${version} is active.`);
    refresh();
  };
  const start = addDays(model.training_window.until, 1);
  const text = `Version ${version} starts a fresh chart on ${start} and scores the stored days since. The results of other versions are kept.`;
  return button(label, () =>
    ask({ title: `Make version ${version} the active model`, label, submit }, h("p", text)),
  );
}

export function chartFields({ smoothing, arl0 }) {
  const input = (name, value, bounds) =>
    h("input", { name, value, type: "number", step: "any", required: true, ...bounds });
  return [
    field(
      "Smoothing λ",
      input("smoothing", smoothing, { min: 0, max: 1 }),
      "Lower finds smaller changes, later.",
    ),
    field("ARL₀ (days)", input("arl0", arl0, { min: 1 }), "Mean time to a false alarm."),
  ];
}

export function activateCheck(checked) {
  return check("Activate at once, without comparing first", { name: "activate", checked });
}

/** What `chartFields` and `activateCheck` add to a job. */
export function chartSettings(values) {
  return {
    smoothing: Number(values.get("smoothing")),
    arl0: Number(values.get("arl0")),
    activate: values.has("activate"),
  };
}

export function askRecalibrate(model) {
  const submit = async (values) => {
    const job = { kind: "recalibrate", model_version: model.version, ...chartSettings(values) };
    await send("POST", `${structurePath(model.structure)}/jobs`, job);
    refresh();
  };
  ask(
    { title: `Recalibrate version ${model.version}`, label: "Recalibrate", submit },
    h("p", "Makes a new version with the same fit and another limit."),
    h("div.fields", chartFields(model)),
    activateCheck(false),
  );
}
