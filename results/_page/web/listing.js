// A scatter and a table of the same rows. Sorting orders the table, and a filter narrows both.

const SHOWN_ROWS = 200;

/** The table's row, with its tag and the mark of a fault. */
function listedRow(view, index, onPick) {
  const row = tableRow(view.table, index, onPick);
  const { tag, is_faulty } = view.rows[index];
  if (tag) row.firstChild.firstChild.dataset.tag = tag;
  row.classList.toggle("faulty", Boolean(is_faulty));
  return row;
}

/** A box under each heading. `onChange` is given a test of rows, and what could not be read. */
function filterBoxes(columns, onChange) {
  const boxes = columns.map(({ name }) =>
    make("input", { size: 1, title: FILTER_HINT, ariaLabel: `Filter ${name}`, spellcheck: false }),
  );

  function read() {
    const [tests, faults] = [[], []];
    boxes.forEach((box, k) => {
      box.ariaInvalid = "false";
      try {
        tests.push(filterFor(columns[k], box.value));
      } catch (error) {
        if (!(error instanceof FilterError)) throw error;
        box.ariaInvalid = "true";
        faults.push(`${columns[k].name} is not filtered: ${error.message}`);
      }
    });
    onChange((row) => tests.every((test) => test(row)), faults.join(" "));
  }

  /** Clear all boxes, and then type a text in one, if that is given. */
  function reset(column, text) {
    boxes.forEach((box, k) => (box.value = k === column ? text : ""));
    read();
  }

  const cells = boxes.map((box) => make("th", {}, box));
  return { element: make("tr", { oninput: read }, cells), reset };
}

function tableCard(view, columns, state, onPick, onFilter) {
  const [body, count, hint] = [make("tbody"), make("span.soft.count"), make("span.soft.hint")];
  const more = make("button", {}, "Show more");
  const every = state.rows;
  let [order, most] = [() => 0, SHOWN_ROWS];
  const sorted = () => [...state.rows].sort(order);

  function redraw() {
    // The picked row is always among them, however far down it stands.
    const shown = sorted().filter((row, place) => place < most || row === state.picked);
    const rows = shown.map((row) => listedRow(view, row, onPick));
    const hadFocus = body.contains(document.activeElement);
    body.replaceChildren(...rows);
    more.hidden = state.rows.length <= most;
    const share = `${amount(state.rows.length, 0)} of ${amount(every.length, 0)} rows`;
    count.textContent = `${share}, ${columns.length} columns`;
    const picked = rows[shown.indexOf(state.picked)];
    picked?.classList.add("picked");
    if (hadFocus) picked?.focus({ preventScroll: true });
    return picked;
  }

  function redrawFromTop() {
    redraw();
    scroll.scrollTop = 0;
  }

  const heads = view.table.heads.map((head, k) => {
    const cell = make(sided("th", view.table, k));
    const onclick = () => {
      const rises = cell.ariaSort !== "ascending";
      heads.forEach((each) => each.removeAttribute("aria-sort"));
      cell.ariaSort = rises ? "ascending" : "descending";
      order = orderBy(columns[k], rises ? 1 : -1);
      redrawFromTop();
    };
    cell.append(make("button", { onclick, title: "Sort" }, headText(head)));
    return cell;
  });
  const filters = filterBoxes(columns, (passes, fault) => {
    state.rows = every.filter(passes);
    hint.textContent = fault || `${FILTER_HINT}.`;
    hint.classList.toggle("alarm", Boolean(fault));
    onFilter(sorted()[0] ?? null);
    redrawFromTop();
  });
  hint.textContent = `${FILTER_HINT}.`;
  more.onclick = () => redraw((most *= 3));
  const head = make("thead", {}, make("tr", {}, heads), filters.element);
  const scroll = make("div.scroll.listing", {}, make("table", {}, head, body));

  function reveal() {
    const row = redraw();
    if (!row) return;
    const [highest, lowest] = [
      row.offsetTop - head.offsetHeight,
      row.offsetTop + row.offsetHeight - scroll.clientHeight,
    ];
    scroll.scrollTop = Math.max(Math.min(scroll.scrollTop, highest), lowest);
  }

  const element = card("", [], scroll, make("div.bar", {}, count, more, hint));
  return { element, reveal, filter: filters.reset };
}

/** `open` shows a row's content in the element `opened`. It is given null if no row is left. */
function listing(view, open, opened) {
  const columns = typedColumns(view);
  const state = {
    rows: [...new Set([...(view.first ?? []), ...view.rows.keys()])],
    picked: view.chosen ?? 0,
  };
  const scatter = scatterCard(view, columns, state, pick);
  const table = tableCard(view, columns, state, pick, followFilter);

  async function pick(row) {
    state.picked = row;
    if (!state.rows.includes(row)) table.filter();
    table.reveal();
    scatter.followPick();
    await open(row);
    if (state.picked === row) bringIntoView(opened);
  }

  /** A row that is filtered out gives way to the first that is left. */
  function followFilter(firstRow) {
    if (state.rows.includes(state.picked) || state.picked === firstRow) return scatter.redraw();
    state.picked = firstRow;
    scatter.followPick();
    open(firstRow);
  }

  function showOnly(column, text) {
    table.filter(column, `=${text}`);
    bringIntoView(table.element);
  }

  async function start() {
    table.reveal();
    await scatter.start();
    await open(state.picked);
  }

  const element = make("div.pair.trail", {}, scatter.element, table.element);
  return { element, start, pick, showOnly };
}
