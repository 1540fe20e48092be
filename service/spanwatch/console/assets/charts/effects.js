// What a model has learnt: α(t), each f(z), and the eigenfunctions.

import { amount, number, percent, withUnit } from "../ui/format.js";
import { COLOURS, zeroLine } from "./drawing.js";
import { edge, legend, line, plot } from "./plot.js";
import { HOURS } from "./profiles.js";

// In the order of the legend's swatches. Later components are drawn faintly.
const STROKES = [
  ["heavy", { stroke: COLOURS.ink, width: 2 }],
  ["dashed", { stroke: COLOURS.ink, width: 1.25, dash: [7, 4] }],
  ["dotted", { stroke: COLOURS.ink, width: 1.5, dash: [2, 3] }],
  ["line", { stroke: COLOURS.text, width: 1 }],
];

export function dailyPatternChart(curve, unit) {
  return curveChart("Daily pattern α(t)", curve, HOURS, "h", withUnit("α(t)", unit));
}

export function effectChart(curve, unit) {
  const x = { label: withUnit(curve.label, curve.unit), space: 50 };
  return curveChart(`Effect f(z) of ${curve.label}`, curve, x, curve.unit, withUnit("f(z)", unit));
}

export function eigenfunctionChart(hours, { eigenfunctions, score_variances: variances }) {
  const total = variances.reduce((sum, variance) => sum + variance, 0);
  const style = (index) => STROKES[index]?.[1] ?? { stroke: COLOURS.band, width: 1 };
  const figure = plot({
    title: "Eigenfunctions φ(t)",
    data: [hours, ...eigenfunctions],
    series: eigenfunctions.map((_, index) => line(style(index).stroke, style(index))),
    x: HOURS,
    y: { label: "φ(t) (normalised)" },
    over: zeroLine,
  });
  const entry = ([kind], index) =>
    index < variances.length && [kind, `φ${index + 1} ${percent(variances[index] / total)}`];
  const more = variances.length - STROKES.length;
  figure.append(legend([...STROKES.map(entry), more > 0 && ["faint", `${more} more`]]));
  return figure;
}

function curveChart(title, { x, fit, lower, upper }, axis, unit, label) {
  const figure = plot({
    title,
    data: [x, upper, lower, fit],
    series: [edge(), edge(), line(COLOURS.ink)],
    bands: [{ series: [1, 2], fill: COLOURS.band }],
    x: axis,
    y: { label },
    describe: (i) => `${amount(x[i], unit)} · ${number(fit[i])} ± ${number(upper[i] - fit[i], 2)}`,
  });
  figure.append(
    legend([
      ["heavy", "Estimate"],
      ["band", "95% band"],
    ]),
  );
  return figure;
}
