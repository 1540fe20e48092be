// The last 30 days of T² against the limit, on a log scale. SVG keeps a long table cheap.

import { svg } from "../ui/dom.js";
import { dayNumber } from "../ui/format.js";

const [WIDTH, HEIGHT, DAYS, MARGIN] = [140, 32, 30, 4];

/** `days` are `[date, t2]`, oldest first. */
export function sparkline(days, limit) {
  if (!limit || !days.some(([, t2]) => t2 !== null)) return null;
  const last = dayNumber(days.at(-1)[0]);
  const scored = days
    .map(([date, t2]) => ({ age: last - dayNumber(date), t2 }))
    .filter(({ age, t2 }) => age < DAYS && t2 !== null);
  const level = (t2) => Math.log10(Math.max(t2 / limit, 0.03));
  const [low, high] = [level(0), Math.max(0.3, ...scored.map(({ t2 }) => level(t2)))];
  const x = (age) => WIDTH - MARGIN - (age * (WIDTH - 2 * MARGIN)) / (DAYS - 1);
  const y = (t2) => MARGIN + ((high - level(t2)) * (HEIGHT - 2 * MARGIN)) / (high - low);
  const point = ({ age, t2 }) => `${x(age).toFixed(1)} ${y(t2).toFixed(1)}`;
  const trace = scored.map((day, i) =>
    scored[i - 1]?.age === day.age + 1 ? `L${point(day)}` : `M${point(day)}h0`,
  );
  const alarmed = scored.filter(({ t2 }) => t2 > limit);
  const label = `${alarmed.length} of the last ${scored.length} scored days above the limit`;
  return svg(
    "svg",
    { class: "sparkline", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": label },
    svg("path", { class: "limit", d: `M0 ${y(limit)}H${WIDTH}` }),
    svg("path", { class: "trace", d: trace.join("") }),
    svg("path", {
      class: "alarmed",
      d: alarmed.map((day) => `M${point(day)}m0 -3l2.6 5h-5.2z`).join(""),
    }),
  );
}
