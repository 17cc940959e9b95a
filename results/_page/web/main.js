// Start the page.

const SHOW = {
  sheet: showSheet,
  flight: showFlight,
  rows: showRows,
  family: showFamily,
  grid: showGrid,
};

const root = document.getElementById("view");
try {
  const view = await readView(document.getElementById("view-data"));
  replaceView(document.querySelector("h1"), marked(view.heading, BAD_VERDICT));
  await SHOW[view.kind](root, view);
  document.body.dataset.state = "drawn";
} catch (error) {
  root.prepend(make("p.notice", {}, `This browser could not draw the page: ${error.message}`));
  document.body.dataset.state = "failed";
  throw error;
}
