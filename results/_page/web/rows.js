// Many flights: a listing, and under it the one that was picked.

const NO_ROW = "No row passes the filters.";

/** Above a batch's listing: the best job for each objective, and the jobs with each fault. */
function highlightsCard({ highlights, table }, list) {
  const link = (text, onclick) => make("button.link", { onclick, title: text }, text);
  const statusColumn = table.status.indexOf(true);
  const lines = highlights.map(({ label, value, status, rows, more, cause }) => {
    const names = rows.map((row) => link(table.rows[row][0], () => list.pick(row)));
    return make(
      status ? "div.faulty" : "div",
      {},
      make(
        "dt",
        {},
        status ? make("span.alarm", {}, label) : `${label} `,
        value && make("b", {}, value),
      ),
      make(
        "dd",
        {},
        names,
        more && link(`and ${amount(more, 0)} more`, () => list.showOnly(statusColumn, status)),
        cause && make("span.soft", { title: cause }, cause),
      ),
    );
  });
  return make("dl.highlights", {}, lines);
}

async function showRows(parent, view) {
  const holders = document.querySelectorAll(".detail-data");
  const [opened, body] = [make("section.card.opened"), make("div.stack.detail")];
  let wanted;

  async function open(index) {
    wanted = index;
    delete opened.dataset.row;
    if (index === null) {
      replaceView(opened, make("p.soft", {}, NO_ROW));
      return replaceView(body);
    }
    const { detail, commands = [], note } = view.rows[index];
    const shown = detail === undefined ? null : await readView(holders[detail]);
    if (wanted !== index) return;
    const first = view.table.rows[index][0];
    const name = view.table.heads[0][0] === "No." ? `No. ${first}` : first;
    replaceView(
      opened,
      make("h2", {}, name, shown && [" · ", ...marked(shown.heading, BAD_VERDICT)]),
      note && make("p.soft", {}, note),
      commands.map(([label, text]) => commandLine(label, text)),
    );
    if (shown) await SHOW[shown.kind](body, shown);
    else replaceView(body);
    if (wanted === index) opened.dataset.row = index;
  }

  const list = listing(view, open, opened);
  const highlights = view.highlights?.length > 0 && highlightsCard(view, list);
  const about = view.facts.length > 0 && card("About all rows", [], factList(view.facts));
  replaceView(parent, highlights, list.element, opened, body, about);
  await list.start();
}
