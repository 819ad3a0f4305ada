// The colour test and the length test. The node lights the strip and does the reasoning; the page passes on answers.

import { Refused, request } from "./api.js";
import { button, el, labelled, sentence, setOptions, setState, setText } from "./dom.js";
import { link, refresh } from "./link.js";
import { command, tellSaved } from "./notice.js";
import { createPreview } from "./previews.js";

/** @typedef {import("./documents").TestStep} TestStep */
/** @typedef {{question: string, answers: [string, string | number][]}} Question */

/** @param {string} name @param {() => void} close */
export async function orderTest(name, close) {
  const runs = link.status?.outputs.find((output) => output.name === name)?.runs ?? [];
  const segment = el("select");
  const lit = runs.flatMap((run, at) => (run.dark ? [] : [[String(at + 1), run.name ?? `segment ${at + 1}`]]));
  setOptions(segment, [["", "The whole strip"], .../** @type {[string, string][]} */ (lit)]);
  const options = labelled("Test", segment);
  options.hidden = lit.length < 2;
  return runTest(`Colour test: ${name}`, "tests/order", name, options, close, {
    settings: () => (segment.value ? { segment: Number(segment.value) } : {}),
    ask: ({ slot, slots }) => ({
      question: `${slot} of ${slots}: what colour is the strip?`,
      answers: [
        ["Red", "red"],
        ["Green", "green"],
        ["Blue", "blue"],
        ["White", "white"],
        ["Warm white", "warm"],
        ["Cool white", "cool"],
        ["Nothing is lit", "none"],
      ],
    }),
  });
}

/** @param {string} name @param {() => void} close */
export async function countTest(name, close) {
  const most = el("select");
  setOptions(
    most,
    [2048, 8192, 65536].map((count) => [String(count), `${count} LEDs`]),
  );
  const help =
    "A few LEDs light at a time, somewhere along the strip or past its end. Count those that share a chip as one.";
  const options = el("div", { class: "stack" }, el("p", { class: "facts" }, help), labelled("It has fewer than", most));
  return runTest(`Length test: ${name}`, "tests/count", name, options, close, {
    settings: () => ({ most: Number(most.value) }),
    ask: ({ first = 1, last = 1 }) => ({
      question: `LEDs ${first} to ${last}: how many are lit?`,
      answers: Array.from({ length: last - first + 2 }, (_, count) => [String(count), count]),
    }),
  });
}

/**
 * @param {string} title @param {string} path @param {string} name @param {HTMLElement} options @param {() => void} close
 * @param {{settings: () => object, ask: (ask: NonNullable<TestStep["ask"]>) => Question}} test
 */
async function runTest(title, path, name, options, close, test) {
  /** @type {(string | number)[]} */
  let given = [];
  const question = el("h3", { tabindex: "-1" });
  const choices = el("div", { class: "choices" });
  const mistake = el("p", { class: "mistake", role: "alert" });
  const back = button("Back", () => step(given.slice(0, -1)));
  const preview = createPreview(name);
  // The answers must come from the strip, and not from what the node thinks that it shows.
  preview.element.hidden = !/^sim\b/i.test(link.status?.outputs.find((output) => output.name === name)?.device ?? "");
  const element = el("div", { class: "stack" }, el("h2", { tabindex: "-1" }, title), options);

  function leave() {
    preview.remove();
    close();
  }

  function cancel() {
    if (link.status?.override.output === name) command("override", { pattern: null });
    leave();
  }

  /** @param {unknown} error @param {string} [opening] */
  function complain(error, opening = "") {
    const reasons = error instanceof Refused ? error.mistakes.map((found) => found.text) : [error];
    setState(mistake, "error", opening + reasons.map(sentence).join("\n"));
  }

  /** @param {object} change */
  async function save(change) {
    choices.inert = true;
    try {
      tellSaved(await request("PATCH", "config", change));
      leave();
    } catch (error) {
      complain(error, "Not saved. ");
    }
    choices.inert = false;
  }

  /** @param {TestStep} found */
  function show({ ask, result, change }) {
    if (ask) {
      const asked = test.ask(ask);
      setText(question, asked.question);
      choices.replaceChildren(...asked.answers.map(([label, value]) => button(label, () => step([...given, value]))));
    } else {
      setText(question, change ? `Found: ${result}` : `The config is already right: ${result}`);
      choices.replaceChildren(
        change ? button("Save", () => save(change), "primary") : button("Done", leave, "primary"),
      );
    }
  }

  /** @param {typeof given} answers */
  async function step(answers) {
    choices.inert = true;
    setState(mistake, "error", "");
    try {
      show(await request("POST", path, { output: name, answers, ...test.settings() }));
      given = answers;
    } catch (error) {
      complain(error);
      // The node has ended the test, so the last question no longer stands.
      if (error instanceof Refused) {
        given = answers;
        setText(question, "The test has ended");
        choices.replaceChildren(button("Start again", () => step([])));
      }
    }
    await refresh();
    choices.inert = false;
    back.disabled = !given.length;
    question.focus();
  }

  options.addEventListener("change", () => step([]));
  const actions = el("div", { class: "actions" }, back, button("Cancel", cancel));
  element.append(el("div", { class: "card" }, preview.element, question, choices, mistake), actions);
  await step([]);
  return element;
}
