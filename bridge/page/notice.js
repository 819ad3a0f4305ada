// What came of the last thing that the user did.

import { request } from "./api.js";
import { button, el, sentence, setState } from "./dom.js";
import { refresh } from "./link.js";

const GOOD_MS = 4000;
const text = el("p", { role: "status" });
const dismiss = button("Dismiss", () => tell("good", ""));
export const notice = el("div", { class: "notice", "data-empty": "" }, text, dismiss);
let timer = 0;
dismiss.hidden = true;

/** Good news goes by itself. @param {"good" | "warning" | "error"} level @param {string} words */
export function tell(level, words) {
  clearTimeout(timer);
  notice.toggleAttribute("data-empty", !words);
  dismiss.hidden = level === "good";
  setState(text, level, words);
  if (words && level === "good") timer = setTimeout(() => tell("good", ""), GOOD_MS);
}

/** @param {import("./documents").ConfigFile} saved */
export function tellSaved(saved) {
  tell(saved.notes?.length ? "warning" : "good", ["Saved and applied.", ...(saved.notes ?? [])].join("\n"));
  refresh();
}

/** A POST whose only answer is the next status. @param {string} path @param {object} body */
export async function command(path, body) {
  try {
    await request("POST", path, body);
  } catch (error) {
    tell("error", sentence(error));
  }
  await refresh();
}
