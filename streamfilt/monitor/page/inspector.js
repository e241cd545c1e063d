// The parameters of the selected node, and changes to them.

import { ask, Refusal, token } from "./api.js";
import { byId, element, setText } from "./dom.js";
import { whole } from "./words.js";

export class Inspector {
  #node;
  #isClosed = false;
  #shown = null; // what the form was made from, so that it is made again only when that changes

  look(node) {
    this.#node = node;
    this.#shown = null;
    setText(byId("inspected"), node.name);
    setText(byId("type"), node.type);
    setText(byId("about"), this.#isClosed ? "The run has ended." : "");
    byId("parameters").replaceChildren();
    answer("");
  }

  async show({ stream, changes }) {
    const node = this.#node;
    const version = JSON.stringify([stream, changes]);
    if (version === this.#shown || this.#isClosed) return;
    this.#shown = version;
    const about = await ask("node", { name: node.name }).catch(() => null);
    if (node !== this.#node || version !== this.#shown) return;
    if (!about) {
      this.#shown = null; // to ask again
      return;
    }
    byId("about").replaceChildren(...withCode(about.summary));
    const focused = document.activeElement.closest("#parameters form")?.querySelector("input");
    byId("parameters").replaceChildren(...about.parameters.map((parameter) => form(node, parameter)));
    if (focused) byId(focused.id)?.focus();
    if (!token && about.parameters.some((parameter) => !parameter.fixed)) {
      answer("To change parameters, open the address with the token that streamfilt printed.");
    }
  }

  close() {
    this.#isClosed = true;
    this.#shown = null;
    for (const control of byId("parameters").querySelectorAll("input, button")) control.disabled = true;
  }
}

// A docstring has its formulas between backticks.
function withCode(text) {
  return text.split("`").map((part, index) => (index % 2 ? element("code", {}, part) : part));
}

function form(node, { name, value, help, fixed }) {
  const text = typeof value === "string" ? value : JSON.stringify(value);
  const input = element("input", {
    id: `parameter-${name}`,
    defaultValue: text,
    disabled: !!fixed || !token,
  });
  input.spellcheck = false;
  input.autocomplete = "off";
  const button = element("button", { className: "tool", disabled: true }, "Apply");
  input.oninput = () => (button.disabled = input.value === text);
  const onsubmit = async (event) => {
    event.preventDefault();
    input.focus();
    if (await change(node, name, input.value)) return;
    // The field shows what holds, and the answer what was refused.
    input.value = text;
    button.disabled = true;
  };
  const action = fixed ? element("span", { className: "soft", title: fixed }, "fixed") : button;
  return element(
    "form",
    { title: help, onsubmit },
    element("label", { htmlFor: input.id }, name),
    input,
    action,
  );
}

// Resolves to whether the change was taken.
async function change(node, name, text) {
  answer("Asking the worker…");
  try {
    const { row } = await ask("change", {}, { node: node.name, parameters: { [name]: text } });
    answer(`${name} is ${text} from row ${whole(row)}.`);
    return true;
  } catch (error) {
    answer(error instanceof Refusal ? error.message : "No answer came; see the events.", "refused");
    return false;
  }
}

function answer(text, className = "") {
  Object.assign(byId("answer"), { textContent: text, className, hidden: !text });
}
