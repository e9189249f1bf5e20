// Ties the map to the rest of the report.

// A row of those left out takes the map to that terminal.
function wireLeftOut(map) {
  byId("left-out")?.addEventListener("click", ({ target }) => {
    const row = target.closest("[data-terminal]");
    if (!row) return;
    const { terminals, radius } = map.plan;
    const index = Number(row.dataset.terminal);
    const mark = terminals.first ? terminals.first.indexOf(index) : index;
    const [x, y] = [terminals.x[mark], terminals.y[mark]];
    map.view.fit([x - radius, y - radius, x + radius, y + radius]);
    byId("map").scrollIntoView();
    map.draw();
    const pixel = map.view.toScreen([x, y]);
    const found = new Finder(map, pixel).aboutTerminal(mark);
    showTip(map.view, found, pixel);
    map.onChoice(found);
  });
}

function wireStreets(map) {
  const streets = byId("show-streets");
  streets.checked = false; // A browser may restore the switch, but only the reader opts in.
  byId("layers").addEventListener("change", () => {
    byId("tile-credit").hidden = !streets.checked;
    byId("tile-disk").hidden = !streets.checked || location.protocol !== "file:";
    byId("tile-trouble").hidden = true;
    map.tiles.forgetFailures();
  });
}

function wirePrinting(map) {
  const paper = matchMedia("print");
  // With a fraction here, Chromium prints the canvas smaller than its scale bar says.
  paper.addEventListener("change", () => map.resize(paper.matches ? 2 : undefined));
  byId("print-sheet").addEventListener("click", () => {
    document.body.classList.add("sheet-only");
    window.print();
  });
  addEventListener("afterprint", () => document.body.classList.remove("sheet-only"));
}

function start() {
  const map = startMap();
  for (const wire of [wireStreets, wireProfile, wireLeftOut, wireCrewSheets, wireRota, wirePrinting]) wire(map);
  if (map.plan.replays.length) wireReplay(map);
}

start();
