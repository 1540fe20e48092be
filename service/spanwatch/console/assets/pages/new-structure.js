// From a file to a structure with stored readings. Training follows on its own page.

import { send, structurePath, upload } from "../api.js";
import { go, link } from "../navigation.js";
import { mayAdminister } from "../session.js";
import { toast } from "../ui/dialog.js";
import { fill, h } from "../ui/dom.js";
import { amount, counted, number } from "../ui/format.js";
import { field, form, numberOrNull, select } from "../ui/forms.js";
import { card, remark, table } from "../ui/layout.js";
import { channelFields, channelValues } from "./channel-fields.js";
import { fileChooser, howItWasRead } from "./file-reading.js";
import { overdueField } from "./structure-actions.js";
import { needsRole } from "./structure-frame.js";

const TITLE = "Add a structure";
const STEPS = ["Upload a file", "Choose the channels", "Choose the healthy period and train"];
const USES = [
  ["", "Not used"],
  ["outputs", "Output"],
  ["covariates", "Covariate"],
];
const SLOTS = [10, 15, 30, 60, 120, 180, 240, 360].map((minutes) => [
  minutes,
  `${minutes} minutes`,
]);

export function steps(current) {
  return h(
    "ol.steps",
    STEPS.map((step, index) => h("li", { "aria-current": index === current && "step" }, step)),
  );
}

export async function newStructurePage() {
  if (!mayAdminister()) return { title: TITLE, content: needsRole("admin") };
  const [progress, reading, channels] = [h("div", steps(0)), h("div"), h("div")];
  const zone = h("input", { list: "zones", placeholder: "As the file states, or UTC" });
  const zones = h(
    "datalist",
    { id: "zones" },
    ["UTC", ...Intl.supportedValuesOf("timeZone")].map((value) => h("option", { value })),
  );
  const name = h("input", { maxlength: 200, oninput: () => suggestId(name.value) });
  const id = h("input", {
    required: true,
    maxlength: 64,
    pattern: "[A-Za-z0-9][A-Za-z0-9._\\-]*",
    oninput: () => (idIsChosen = true),
  });
  // Kept by channel, so that reading the file again does not undo what was chosen.
  const choices = new Map();
  let [summary, idIsChosen] = [null, false];

  function suggestId(text) {
    const plain = text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
    if (!idIsChosen) id.value = (plain.match(/[a-z0-9]+/g) ?? []).join("-").slice(0, 64);
  }

  function show(answer) {
    summary = answer;
    rest.hidden = !answer;
    fill(progress, steps(answer ? 1 : 0));
    if (!answer) return;
    suggestId(name.value || chooser.file().name.replace(/\.[^.]*$/, ""));
    fill(reading, howItWasRead(answer));
    fill(channels, channelTable(answer.channels, choices));
  }

  async function submit(values) {
    const chosen = (use) => chosenChannels(Object.keys(summary.channels), choices, use);
    if (!chosen("outputs").length) throw new Error("Set at least one channel's use to Output.");
    const structure = await send("POST", "structures", {
      id: id.value,
      name: name.value.trim() || null,
      timezone: summary.timezone ?? "UTC",
      step_minutes: Number(values.get("step")),
      overdue_after_days: numberOrNull(values.get("overdue")),
      outputs: chosen("outputs"),
      covariates: chosen("covariates"),
    });
    const path = structurePath(structure.id);
    const report = await upload(`${path}/imports`, chooser.file(), chooser.options()).catch(
      async (error) => {
        // The id is free for another try only once the empty structure is gone.
        await send("DELETE", path).catch(() => {});
        throw error;
      },
    );
    toast(`Stored ${counted(report.days.new, "day")}.`);
    go(link(structure.id, "/train"));
  }

  const chooser = await fileChooser({
    read: (file, options) => upload("inspect", file, { ...options, timezone: zone.value.trim() }),
    show,
    hint: [
      "CSV, a logger or historian export, xlsx, Parquet or MATLAB. For a simulated one, run ",
      h("code", "spanwatch demo --sample bridge.csv"),
    ],
    beside: [
      field("Time zone", zone, "Such as Europe/Brussels or UTC+02:00. It cannot change later."),
      zones,
    ],
  });
  const rest = form(
    { label: "Create and import", submit },
    reading,
    card(
      "Channels",
      null,
      h(
        "p",
        "Outputs are monitored, such as natural frequencies. Covariates explain their ordinary variation, such as the temperature. Readings outside Min and Max are set aside with a warning.",
      ),
      channels,
    ),
    card(
      "Structure",
      null,
      h(
        "div.fields",
        field("Name", name),
        field("Id", id, "Used in the API. Letters, digits and . _ -"),
        field(
          "Slot length",
          select({ name: "step" }, SLOTS, 60),
          "Readings are averaged into slots.",
        ),
        overdueField(2),
      ),
    ),
  );
  rest.hidden = true;
  return { title: TITLE, content: [h("h1", TITLE), progress, chooser.element, rest] };
}

function channelTable(channels, choices) {
  for (const [name, { unit }] of Object.entries(channels)) {
    if (choices.has(name)) continue;
    choices.set(name, {
      use: select({ "aria-label": `Use of ${name}` }, USES),
      ...channelFields({ name, unit }),
    });
  }
  const control = (heading, part) => [heading, ([name]) => choices.get(name)[part]];
  const seen = ({ count, min, max, unit }) =>
    counted(count, "reading") + (count ? `, ${number(min, 4)} to ${amount(max, unit, 4)}` : "");
  return table(
    [
      ["Channel", ([name, channel]) => [name, remark(seen(channel))], "name"],
      control("Use", "use"),
      control("Unit", "unit"),
      control("Min", "min"),
      control("Max", "max"),
    ],
    Object.entries(channels),
  );
}

function chosenChannels(names, choices, use) {
  return names
    .filter((name) => choices.get(name).use.value === use)
    .map((name) => ({ name, ...channelValues(choices.get(name)) }));
}
