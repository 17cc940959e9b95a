// A scatter and a table of the same rows. Sorting orders the table, and a filter narrows both.

const SHOWN_ROWS = 200;
const FILTER_HINT = "Filter by text, or as in <12, >=2031-03 or 3..5";

function numberIn(text) {
  return text.trim() === "" ? NaN : Number(text.replaceAll(",", ""));
}

/** Each column's `kind`, and its `values` to sort and plot by, with null for a blank. */
function typedColumns(table) {
  return table.heads.map(([name, unit], k) => {
    const texts = table.rows.map((row) => row[k]);
    const all = (test) => texts.every((text) => text === "" || test(text));
    const isNumber = all((text) => Number.isFinite(numberIn(text)));
    const kind = isNumber
      ? "number"
      : all((text) => /^\d{4}-\d\d-\d\d( \d\d:\d\d)?$/.test(text))
        ? "date"
        : "text";
    const values = texts.map((text) => (text === "" ? null : isNumber ? numberIn(text) : text));
    return { name: [name, unit && `(${unit})`].filter(Boolean).join(" "), kind, texts, values };
  });
}

/** Whether a row passes what was typed under a column. A date is compared as far as it is typed. */
function filterFor({ kind, texts, values }, typed) {
  const signs = { "<": [-1], "<=": [-1, 0], ">": [1], ">=": [0, 1], "=": [0] };
  const [range, relation] = [typed.match(/^(.+?)\.\.(.+)$/), typed.match(/^([<>]=?|=)(.*)$/)];
  const bounds = range
    ? [
        [">=", range[1]],
        ["<=", range[2]],
      ]
    : relation && [relation.slice(1)];
  if (!bounds || kind === "text") {
    const isExact = relation?.[1] === "=";
    const [wanted, own] = [
      (isExact ? relation[2] : typed).toLowerCase(),
      (row) => texts[row].toLowerCase(),
    ];
    return (row) => (isExact ? own(row) === wanted : own(row).includes(wanted));
  }
  const meets = (value, sign, bound) => {
    const [a, b] =
      kind === "number" ? [value, numberIn(bound)] : [value.slice(0, bound.length), bound];
    return bound === "" || signs[sign].includes(a < b ? -1 : a > b ? 1 : a === b ? 0 : NaN);
  };
  return (row) =>
    values[row] !== null && bounds.every(([sign, bound]) => meets(values[row], sign, bound.trim()));
}

/** Blanks come last either way. */
function orderBy({ kind, values }, sign) {
  const texts = new Intl.Collator("en", { numeric: true }).compare;
  const compare = kind === "number" ? (a, b) => a - b : texts;
  return (j, k) => {
    const [a, b] = [values[j], values[k]];
    return a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b);
  };
}

function tableCard(table, columns, state, onPick, onFilter) {
  const [body, count, more] = [
    make("tbody"),
    make("span.soft.count"),
    make("button", {}, "Show more"),
  ];
  const every = state.rows;
  let [order, most] = [() => 0, SHOWN_ROWS];

  function redraw() {
    const sorted = [...state.rows].sort(order);
    // The picked row is always among them, however far down it stands.
    const shown = sorted.filter((row, place) => place < most || row === state.picked);
    const rows = shown.map((row) => tableRow(table, row, onPick));
    const hadFocus = body.contains(document.activeElement);
    body.replaceChildren(...rows);
    more.hidden = sorted.length <= most;
    count.textContent = `${amount(sorted.length, 0)} of ${amount(every.length, 0)} rows`;
    const picked = rows[shown.indexOf(state.picked)];
    picked?.classList.add("picked");
    if (hadFocus) picked?.focus({ preventScroll: true });
    return picked;
  }

  const heads = table.heads.map((head, k) => {
    const cell = make(sided("th", table, k));
    const onclick = () => {
      const rises = cell.ariaSort !== "ascending";
      heads.forEach((each) => each.removeAttribute("aria-sort"));
      cell.ariaSort = rises ? "ascending" : "descending";
      order = orderBy(columns[k], rises ? 1 : -1);
      redraw();
    };
    cell.append(make("button", { onclick, title: "Sort" }, headText(head)));
    return cell;
  });
  const inputs = columns.map(({ name }) =>
    make("input", { size: 1, title: FILTER_HINT, ariaLabel: `Filter ${name}` }),
  );
  const oninput = () => {
    const tests = inputs.map((input, k) => filterFor(columns[k], input.value.trim()));
    state.rows = every.filter((row) => tests.every((test) => test(row)));
    redraw();
    onFilter();
  };
  more.onclick = () => redraw((most *= 3));
  const filters = make(
    "tr",
    { oninput },
    inputs.map((input) => make("th", {}, input)),
  );
  const head = make("thead", {}, make("tr", {}, heads), filters);
  const scroll = make("div.scroll.listing", {}, make("table", {}, head, body));
  const foot = make("div.bar", {}, count, more, make("span.soft", {}, `${FILTER_HINT}.`));

  function reveal() {
    const row = redraw();
    if (!row) return;
    const [highest, lowest] = [
      row.offsetTop - head.offsetHeight,
      row.offsetTop + row.offsetHeight - scroll.clientHeight,
    ];
    scroll.scrollTop = Math.max(Math.min(scroll.scrollTop, highest), lowest);
  }
  return { element: card("", [], scroll, foot), reveal };
}

/** `open` shows a row's own content. */
function listing(view, open) {
  const columns = typedColumns(view.table);
  const state = {
    rows: [...new Set([...(view.first ?? []), ...view.rows.keys()])],
    picked: view.chosen ?? 0,
  };
  const scatter = scatterCard(view, columns, state, pick);
  const table = tableCard(view.table, columns, state, pick, scatter.redraw);

  function pick(row) {
    state.picked = row;
    table.reveal();
    scatter.redraw();
    return open(row);
  }

  async function start() {
    table.reveal();
    await scatter.start();
    await open(state.picked);
  }
  return { element: make("div.pair.trail", {}, scatter.element, table.element), start };
}
