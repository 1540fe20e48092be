// Modal forms, and short confirmations.

import { h } from "./dom.js";
import { button, form } from "./forms.js";

const TOAST_MS = 6000;
let toastTimer;

/** The dialog closes once `submit` has succeeded. */
export function ask({ title, label, submit }, ...content) {
  const send = async (values) => {
    await submit(values);
    dialog.close();
  };
  const cancel = button("Cancel", () => dialog.close());
  const dialog = h(
    "dialog",
    { "aria-label": title, onclose: () => dialog.remove() },
    h("h2", title),
    form({ label, submit: send, beside: cancel }, content),
  );
  document.body.append(dialog);
  dialog.showModal();
}

export function toast(message) {
  const element = document.querySelector(".toast");
  element.textContent = message;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => element.replaceChildren(), TOAST_MS);
}

/** For an action without a form of its own to show an error in. */
export function reporting(action) {
  return () => action().catch((error) => toast(error.message));
}
