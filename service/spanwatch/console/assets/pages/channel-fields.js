// A channel's unit and valid range, as controls in a table.

import { h } from "../ui/dom.js";
import { numberOrNull } from "../ui/forms.js";

export function channelFields({ name, unit, min, max }) {
  const bound = (label, value) =>
    h("input", { type: "number", step: "any", value, "aria-label": `${label} of ${name}` });
  return {
    unit: h("input", { value: unit, maxlength: 200, "aria-label": `Unit of ${name}` }),
    min: bound("Min", min),
    max: bound("Max", max),
  };
}

export function channelValues({ unit, min, max }) {
  return {
    unit: unit.value.trim() || null,
    min: numberOrNull(min.value),
    max: numberOrNull(max.value),
  };
}
