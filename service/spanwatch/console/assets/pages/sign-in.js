import { refresh } from "../navigation.js";
import { keepKey } from "../session.js";
import { h } from "../ui/dom.js";
import { check, field, form } from "../ui/forms.js";
import { problem } from "../ui/layout.js";

export function signInPage(message) {
  const submit = (values) => {
    keepKey(values.get("key").trim(), { beyondThisTab: values.has("stay") });
    refresh();
  };
  const key = h("input", {
    name: "key",
    type: "password",
    required: true,
    "data-focus": true,
    autocomplete: "current-password",
  });
  const content = form(
    { label: "Sign in", submit },
    h("h1", "Sign in"),
    h("input", { autocomplete: "username", value: "spanwatch", hidden: true }),
    field(
      "Key",
      key,
      "The same key as for the API. The service prints an admin key at its first start.",
    ),
    check("Stay signed in on this device", { name: "stay" }),
    message && problem({ message }),
  );
  return { title: "Sign in", content: h("section.card.narrow", content) };
}
