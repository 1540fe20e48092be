// Charts over the hours of a day.

import { h } from "../ui/dom.js";
import { amount, clock, number, withUnit } from "../ui/format.js";
import { COLOURS, TRIANGLE, marks } from "./drawing.js";
import { edge, line, plot } from "./plot.js";

// From cold to warm, ever lighter, so that it reads in grey and is never taken for an alarm.
const RAMP = [
  [48, 42, 128],
  [44, 114, 160],
  [42, 166, 140],
  [140, 200, 80],
  [236, 200, 40],
];

export const HOURS = {
  label: "Time of day (h)",
  range: () => [0, 24],
  splits: () => [0, 3, 6, 9, 12, 15, 18, 21, 24],
};

/** Measured, and where a model covers the channel, expected with its band. */
export function profileChart(name, hours, { unit, measured, expected, lower, upper }) {
  const [mean, low, high] = [expected, lower, upper].map(
    (values) => values ?? hours.map(() => null),
  );
  const isOutside = (i) =>
    measured[i] !== null && low[i] !== null && (measured[i] < low[i] || measured[i] > high[i]);
  const outside = hours.flatMap((hour, i) => (isOutside(i) ? [[hour, measured[i]]] : []));
  const describe = (i) =>
    `${clock(hours[i])} · ${amount(measured[i], unit, 6)}` +
    (mean[i] === null ? "" : ` · expected ${number(mean[i], 6)}`);
  return plot({
    title: measured.some((value) => value !== null) ? name : `${name}: no readings`,
    data: [hours, high, low, mean, measured],
    series: [
      edge(),
      edge(),
      line(COLOURS.text, { dash: [7, 4], width: 1 }),
      line(COLOURS.ink, { points: true }),
    ],
    bands: [{ series: [1, 2], fill: COLOURS.band }],
    x: HOURS,
    y: { label: withUnit("Reading", unit) },
    sync: "hours",
    describe,
    over: (chart) => marks(chart, outside, TRIANGLE, COLOURS.warning),
  });
}

/** One line a day, coloured by the day's mean of `colouring`: `{ name, unit, profiles }`. */
export function trainingChart({ hours, profiles, unit, colouring }) {
  const levels = profiles.map((_, day) => mean(colouring?.profiles[day] ?? []));
  const known = levels.filter(Number.isFinite);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const colour = (level) =>
    Number.isFinite(level) ? ramp((level - low) / (high - low || 1)) : COLOURS.faint;
  const figure = plot({
    title: "Training profiles",
    data: [hours, ...profiles],
    series: levels.map((level) => line(colour(level), { width: 1, alpha: 0.6, spanGaps: true })),
    x: HOURS,
    y: { label: withUnit("Reading", unit) },
  });
  if (known.length) {
    const bar = h("span.ramp");
    bar.style.background = `linear-gradient(to right, ${RAMP.map((rgb) => `rgb(${rgb})`)})`;
    const scale = h("li", number(low), bar, amount(high, colouring.unit));
    figure.append(h("ul.legend", h("li", `Daily mean of ${colouring.name}`), scale));
  }
  return figure;
}

function mean(values) {
  const present = values.filter((value) => value !== null);
  return present.reduce((sum, value) => sum + value, 0) / present.length;
}

function ramp(share) {
  const place = share * (RAMP.length - 1);
  const index = Math.min(Math.floor(place), RAMP.length - 2);
  const mix = (value, part) =>
    Math.round(value + (place - index) * (RAMP[index + 1][part] - value));
  return `rgb(${RAMP[index].map(mix)})`;
}
