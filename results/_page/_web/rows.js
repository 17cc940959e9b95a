// Many flights: a listing, and under it the one that was picked.

async function showRows(parent, view) {
  const holders = document.querySelectorAll(".detail-data");
  const [opened, body] = [make("section.card.opened"), make("div.stack.detail")];
  let wanted;

  async function open(index) {
    const { detail, commands = [], note } = view.rows[(wanted = index)];
    delete opened.dataset.row;
    const own = detail === undefined ? null : await readView(holders[detail]);
    if (wanted !== index) return;
    const first = view.table.rows[index][0];
    const name = view.table.heads[0][0] === "No." ? `No. ${first}` : first;
    replaceView(
      opened,
      make("h2", {}, marked(own ? `${name} · ${own.heading}` : name)),
      note && make("p.soft", {}, note),
      commands.map(([label, text]) => commandLine(label, text)),
    );
    if (own) await SHOW[own.kind](body, own);
    else replaceView(body);
    opened.dataset.row = index;
  }

  const list = listing(view, open);
  const about = view.facts.length > 0 && card("About all rows", [], factList(view.facts));
  replaceView(parent, list.element, opened, body, about);
  await list.start();
}
