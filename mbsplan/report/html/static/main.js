// Ties the map to the rest of the page.

// One UAV stands out everywhere at once: on the map, in the charts and in the tables.
function select(map, index) {
  map.selected = index;
  const id = String(map.plan.uavs[index]?.id ?? "");
  for (const element of document.querySelectorAll("[data-uav]")) {
    element.classList.toggle("selected", element.dataset.uav === id);
  }
  for (const picker of document.querySelectorAll("select.uav-picker")) picker.value = id;
  document.body.classList.toggle("has-selection", index !== null);
  map.redraw();
}

function wireSelection(map) {
  const choose = (id) => {
    const index = map.plan.uavs.findIndex((uav) => String(uav.id) === id);
    select(map, index < 0 ? null : index);
  };
  for (const picker of document.querySelectorAll("select.uav-picker")) {
    picker.addEventListener("change", () => choose(picker.value));
  }
  document.addEventListener("click", ({ target }) => {
    const element = target.closest("[data-uav]:not(.profile)");
    if (element) choose(element.classList.contains("selected") ? "" : element.dataset.uav);
  });
}

function wireMap(map) {
  const point = (pixel) => {
    const found = pixel && new Finder(map, pixel).find();
    showTip(map.view, found, pixel);
    return found;
  };
  const tap = (pixel) => {
    const index = (point(pixel) || {}).uav ?? null;
    select(map, index === map.selected ? null : index);
  };
  const handlers = { moved: () => map.changed(), hover: point, tap };
  for (const follow of [followPointers, followWheel, followKeys]) follow(map.canvas, map.view, handlers);
  new ResizeObserver(() => map.resize()).observe(map.canvas);
}

// A row of those left out takes the map to that terminal.
function wireLeftOut(map) {
  byId("left-out")?.addEventListener("click", ({ target }) => {
    const row = target.closest("[data-terminal]");
    if (!row) return;
    const { terminals, radius } = map.plan;
    const [x, y] = [terminals.x[row.dataset.terminal], terminals.y[row.dataset.terminal]];
    map.view.fit([x - radius, y - radius, x + radius, y + radius]);
    byId("map").scrollIntoView();
    map.draw();
    const pixel = map.view.toScreen([x, y]);
    showTip(map.view, new Finder(map, pixel).aboutTerminal(Number(row.dataset.terminal)), pixel);
  });
}

function wireLayers(map) {
  const streets = byId("show-streets");
  streets.checked = false; // A browser may restore the switch, but only the reader opts in.
  byId("layers").addEventListener("change", () => {
    byId("tile-credit").hidden = !streets.checked;
    byId("tile-disk").hidden = !streets.checked || location.protocol !== "file:";
    byId("tile-trouble").hidden = true;
    map.tiles.forgetFailures();
    map.changed();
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
  document.body.classList.add("live");
  const map = new PlanMap(byId("map-canvas"), readPlan());
  for (const wire of [wireLayers, wireMap, wireSelection, wireLeftOut, wirePrinting]) wire(map);
  map.resize();
  if (map.plan.replays.length) wireReplay(map);
}

start();
