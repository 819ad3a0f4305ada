// The patch: the list of outputs, and whichever form, test or text is open over it.

import { Refused, request } from "./api.js";
import { button, el, keepList, sentence, setText } from "./dom.js";
import { tell, tellSaved } from "./notice.js";
import { outputForm } from "./output-form.js";
import { describe } from "./outputs.js";
import { countTest, orderTest } from "./strip-tests.js";
import { textEditor } from "./text-editor.js";

/** @typedef {import("./documents").Output} Output */
/** @typedef {(close: () => void) => Promise<HTMLElement>} Opener */

/** @returns {import("./documents").View} */
export function createPatch() {
  const cards = el("ul", { class: "cards" });
  const off = el(
    "p",
    { class: "card" },
    "Editing is off. To turn it on, set edit = true under [api] in the config on the node, and reload.",
  );
  const actions = el(
    "div",
    { class: "actions" },
    button("Add an output", () => open((close) => outputForm(null, close)), "primary"),
    button("Edit the text", () => open(textEditor)),
    button("Restore the version before", restore),
  );
  const heading = el("h2", { tabindex: "-1" }, "Patch");
  const list = el("div", {}, heading, off, cards, actions);
  const sheet = el("div", { class: "sheet" });
  let opening = false;

  /** @param {Opener} opener */
  async function open(opener) {
    if (opening) return;
    opening = true;
    const from = /** @type {HTMLElement | null} */ (document.activeElement);
    try {
      const opened = await opener(() => {
        sheet.replaceChildren();
        list.hidden = false;
        (from?.isConnected ? from : heading).focus();
      });
      tell("good", "");
      sheet.replaceChildren(opened);
      list.hidden = true;
      window.scrollTo(0, 0);
      opened.querySelector("h2")?.focus({ preventScroll: true });
    } catch (error) {
      tell("error", sentence(error));
    }
    opening = false;
  }

  const showCards = keepList(
    cards,
    /** @param {Output} output */ (output) => output.name,
    ({ name }) => {
      const facts = el("p", { class: "facts" });
      /** @type {[string, (name: string, close: () => void) => Promise<HTMLElement>][]} */
      const openers = [
        ["Change", outputForm],
        ["Colour test", orderTest],
        ["Length test", countTest],
      ];
      const buttons = openers.map(([label, opener]) => {
        const element = button(label, () => open((close) => opener(name, close)));
        element.setAttribute("aria-label", `${label}: ${name}`);
        return element;
      });
      const element = el(
        "li",
        { class: "card" },
        el("h3", {}, name),
        facts,
        el("div", { class: "choices edits" }, ...buttons),
      );
      return { element, update: (output) => setText(facts, describe(output)) };
    },
  );

  return {
    element: el("section", {}, list, sheet),
    update({ outputs, config }) {
      showCards(outputs);
      off.hidden = config.editable;
      actions.hidden = !config.editable;
      cards.classList.toggle("fixed", !config.editable);
    },
  };
}

async function restore() {
  try {
    /** @type {import("./documents").ConfigFile} */
    const { version, has_previous } = await request("GET", "config");
    if (!has_previous) tell("warning", "There is no version before. One is kept with each save.");
    else if (confirm("Go back to the config as it was before the last save? Doing this again undoes it.")) {
      tellSaved(await request("POST", "config/restore", { version }));
    }
  } catch (error) {
    const reasons = error instanceof Refused ? error.mistakes.map((mistake) => mistake.text) : [error];
    tell("error", ["Nothing was restored.", ...reasons.map(sentence)].join("\n"));
  }
}
