// Choosing a file, seeing how it was read, and overruling the reader's guesses.

import { fill, h } from "../ui/dom.js";
import { NOTHING, counted, number, words } from "../ui/format.js";
import { button, field, select } from "../ui/forms.js";
import { card, facts, folded, notice, problem, remark, table } from "../ui/layout.js";

/**
 * Calls `read(file, options)` whenever the file or an option changes, then `show(answer)`, or
 * `show(null)` while there is none. Gives `{ element, file(), options() }`.
 */
export async function fileChooser({ read, show, hint, beside }) {
  const known = await (await fetch("assets/reading-options.json")).json();
  const controls = new Map(known.map((option) => [option.name, optionControl(option)]));
  const status = h("div");
  let newest = 0;
  const file = () => input.files[0];
  const options = () =>
    Object.fromEntries([...controls].map(([name, control]) => [name, control.value]));

  async function readAgain() {
    const turn = ++newest;
    show(null);
    fill(status, file() && h("progress", { "aria-label": "Reading the file" }));
    if (!file()) return;
    try {
      const answer = await read(file(), options());
      if (turn !== newest) return;
      fill(status);
      show(answer);
    } catch (error) {
      if (turn !== newest) return;
      fill(status, problem(error));
      if (!controls.has(error.option)) return;
      details.open = true;
      controls.get(error.option).focus();
    }
  }

  const input = h("input", { type: "file" });
  const details = h(
    "details",
    h("summary", "Reading options"),
    h(
      "div.fields",
      known.map(({ name, help }) => field(words(name), controls.get(name), help)),
    ),
    h("div.actions", button("Read again", readAgain)),
  );
  const element = card(
    "File",
    null,
    h("div.file", field("File of readings", input, hint), beside),
    status,
    details,
  );
  element.addEventListener("change", readAgain);
  return { element, file, options };
}

function optionControl({ choices }) {
  if (!choices.length) return h("input", { placeholder: "Automatic" });
  return select({}, [["", "Automatic"], ...choices.map((choice) => [choice, choice])]);
}

/** `summary` is what `/v1/inspect` answers. */
export function howItWasRead(summary) {
  const time = (stamp) => (stamp ? [stamp.slice(0, 10), stamp.slice(11)] : [NOTHING]);
  const ignored = [...new Set(Object.values(summary.ignored_columns))].map((reason) => {
    const names = Object.keys(summary.ignored_columns).filter(
      (name) => summary.ignored_columns[name] === reason,
    );
    return h("p", remark(`Columns left out (${reason}): ${names.join(", ")}.`));
  });
  const skipped = Object.entries(summary.skipped_counts).map(
    ([reason, count]) => `${words(reason)}: ${number(count)}`,
  );
  const decisions = [
    ["Matter", ([option]) => words(option), "date"],
    ["Read as", ([, { value }]) => value, "name"],
    ["Because", ([, { reason }]) => reason],
  ];
  const rows = [
    ["Row", (entry) => entry.row, "date"],
    ["Why it was skipped", (entry) => entry.message],
  ];
  return card(
    "How it was read",
    null,
    facts([
      ["Format", summary.format, counted(summary.rows, "row")],
      ["First reading", ...time(summary.first)],
      ["Last reading", ...time(summary.last)],
      ["Channels", Object.keys(summary.channels).length],
    ]),
    folded(
      summary.warnings.map((warning) => notice("warning", warning)),
      3,
      "warnings",
    ),
    summary.missing_channels.length > 0 &&
      notice("warning", `Not in this file: ${summary.missing_channels.join(", ")}.`),
    skipped.length > 0 &&
      notice(
        "warning",
        `Skipped. ${skipped.join("; ")}.`,
        h("details", h("summary", "Rows"), table(rows, summary.skipped)),
      ),
    table(decisions, Object.entries(summary.understood)),
    ignored,
  );
}
