// One key of the config as a control, with its help and a place for its mistake.

import { el, setOptions, setState } from "./dom.js";

/** @typedef {import("./documents").Field} Field */
/** @typedef {import("./documents").Value} Value */

const OTHER = "\n";

/** @param {Value | null | undefined} value */
function asText(value) {
  return Array.isArray(value) ? value.join(", ") : String(value ?? "");
}

/** What is no plain number stays text, for the node to read or explain: "next", "4 A", "1.000". @param {Field} field @param {string} text */
function asValue(field, text) {
  const plain = field.kind === "integer" ? /^(0|[1-9][0-9]{0,14})$/ : /^[0-9]{1,9}(\.[0-9]{1,9})?$/;
  return field.kind !== "string" && plain.test(text) ? Number(text) : text;
}

/** @param {Field} field @param {string} text @returns {Value | null} */
function parse(field, text) {
  if (!text) return null;
  if (field.kind === "boolean") return text === "true";
  const parts = field.list ? text.split(/\s*,\s*/) : [];
  // "2,2" is a decimal comma, and no list.
  const isList = parts.length > 1 && !/^[0-9]+,[0-9]+$/.test(text);
  return isList ? parts.map((part) => asValue(field, part)) : asValue(field, text);
}

/** @param {Field} field @returns {[string, string][] | null} */
function optionsOf(field) {
  if (field.kind !== "boolean") return field.choices?.map((choice) => [choice, choice]) ?? null;
  return [
    ["true", "yes"],
    ["false", "no"],
  ];
}

/**
 * An empty control leaves its key out, and then says what holds in its place.
 * @param {Field} field @param {Value | null | undefined} value @param {Value | null | undefined} inherited
 * @param {[string, string][]} [found] things to pick from, beside which any other may be typed
 */
export function createField(field, value, inherited, found) {
  const id = `field-${field.key}`;
  const initial = asText(value);
  const options = found ?? optionsOf(field);
  const otherwise = asText(inherited ?? field.default);
  const input = el("input", { type: "text", autocapitalize: "none", autocomplete: "off", spellcheck: "false" });
  const select = el("select");
  const main = options ? select : input;
  const range =
    field.minimum === null || field.maximum === null || field.list ? "" : `${field.minimum} to ${field.maximum}.`;
  const help = el("p", { class: "facts", id: `${id}-help` }, `${field.help} ${range}`.trim());
  const mistake = el("p", { class: "mistake", id: `${id}-mistake` });
  const element = el("div", { class: "field" }, el("label", { for: id }, field.label), main);

  main.id = id;
  main.setAttribute("aria-describedby", `${mistake.id} ${help.id}`);
  if (options) {
    const usual = options.find(([option]) => option === otherwise)?.[1] ?? otherwise;
    /** @type {[string, string][]} */
    const all = [["", usual ? `default: ${usual}` : "choose…"], ...options];
    if (!all.some(([option]) => option === initial)) all.push([initial, initial]);
    setOptions(select, found ? [...all, [OTHER, "another…"]] : all);
    select.value = initial;
    input.setAttribute("aria-label", `Another ${field.label.toLowerCase()}`);
    input.hidden = true;
    select.addEventListener("change", () => {
      input.hidden = select.value !== OTHER;
    });
    element.append(input);
  } else {
    input.value = initial;
    input.placeholder = otherwise;
    const takesWords = field.list || ["universe", "offset", "clock_hz"].includes(field.key);
    if (field.kind !== "string" && !takesWords) input.inputMode = field.kind === "integer" ? "numeric" : "decimal";
    input.setAttribute("list", `${id}-list`);
    element.append(el("datalist", { id: `${id}-list` }, ...field.suggestions.map((name) => el("option", {}, name))));
  }
  element.append(mistake, help);

  const text = () => (options && select.value !== OTHER ? select.value : input.value.trim());
  return {
    element,
    help,
    /** With the default, if it is empty. */
    effective: () => text() || otherwise,
    value: () => (element.hidden ? null : parse(field, text())),
    isChanged: () => (element.hidden ? "" : text()) !== initial,
    focus: () => main.focus(),
    /** @param {string} words */
    complain(words) {
      setState(mistake, "error", words);
      main.setAttribute("aria-invalid", String(Boolean(words)));
    },
  };
}
