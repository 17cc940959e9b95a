// Building the page. A text only ever becomes a text node, so no name can turn into markup.

const ALARM = new RegExp(document.body.dataset.alarm);
const BAD_VERDICT = new RegExp(document.body.dataset.badVerdict);

/** `kind` is a tag and its classes, as in `div.card`. */
function make(kind, properties = {}, ...children) {
  const [tag, ...classes] = kind.split(".");
  const element = Object.assign(document.createElement(tag), properties);
  element.classList.add(...classes);
  element.append(...children.flat().filter(Boolean));
  return element;
}

/** The text with its alarms in red. A heading takes `BAD_VERDICT`. */
function marked(text, alarm = ALARM) {
  return text.split(alarm).map((part, k) => (k % 2 ? make("span.alarm", {}, part) : part));
}

/** Scroll no further than it takes to see what a click has changed. */
function bringIntoView(element) {
  element.scrollIntoView({ block: "nearest", behavior: "smooth" });
}

function card(name, controls, ...children) {
  const bar = make("div.bar", {}, name && make("h3", {}, name), controls);
  return make("section.card", {}, bar.hasChildNodes() && bar, ...children);
}

/** A list to choose from. `options` are pairs of value and text. */
function chooser(name, options, value, onChange) {
  const items = options.map(([key, text]) => make("option", { value: key }, text));
  const select = make("select", { name, onchange: () => onChange(select.value) }, items);
  select.value = value;
  return make("label", {}, name, select);
}

function toggle(name, checked, onChange) {
  const box = make("input", { type: "checkbox", name, checked });
  box.onchange = () => onChange(box.checked);
  return make("label", {}, box, name);
}

function factList(facts) {
  const pairs = facts.map(([name, text]) => [make("dt", {}, name), make("dd", {}, marked(text))]);
  return make("dl.facts", {}, pairs.flat());
}

function figureList(figures) {
  const pair = ([name, text]) => make("div", {}, make("dt", {}, name), make("dd", {}, text));
  return make("dl.figures", {}, figures.map(pair));
}

function commandLine(label, text) {
  // Whole words, so that no line breaks at the dash of a flag or a date.
  const code = make(
    "code",
    {},
    text.split(/( )/).map((word) => (word === " " ? word : make("span", {}, word))),
  );
  const button = make("button", {}, "Copy");
  button.onclick = async () => {
    getSelection().selectAllChildren(code);
    try {
      await navigator.clipboard.writeText(text);
      button.textContent = "Copied";
    } catch {
      button.textContent = "Selected";
    }
  };
  return make("div.command", {}, make("span.soft", {}, label), code, button);
}

function sided(tag, table, column) {
  return table.left[column] || table.status?.[column] ? `${tag}.left` : tag;
}

function headText([name, unit]) {
  // The terminal breaks a long heading in two.
  if (name.endsWith("-")) return headText([name.slice(0, -1) + unit, ""]);
  return [make("span", {}, name || "\u00a0"), make("small", {}, unit)];
}

function tableRow(table, index, onPick) {
  const cells = table.rows[index].map((text, k) =>
    table.status?.[k]
      ? make("td.left.status", {}, marked(text))
      : make(sided("td", table, k), {}, k ? text : make("span", {}, text)),
  );
  const row = make("tr", {}, cells);
  if (onPick) {
    row.tabIndex = 0;
    row.onclick = () => onPick(index);
    // As `onkeydown`, its result of false would keep Tab from leaving the row.
    row.addEventListener("keydown", (event) => event.key === "Enter" && onPick(index));
  }
  return row;
}

function plainTable(table, onPick) {
  const heads = table.heads.map((head, k) => make(sided("th", table, k), {}, headText(head)));
  const body = make(
    "tbody",
    {},
    table.rows.map((_, k) => tableRow(table, k, onPick)),
  );
  return make("div.scroll", {}, make("table", {}, make("thead", {}, make("tr", {}, heads)), body));
}
