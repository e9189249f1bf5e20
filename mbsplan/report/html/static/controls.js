// What the report and the live map both do with a click, a key or a switch.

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
    map.onChoice({ uav: index });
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
    const found = point(pixel) || {};
    // A second click on a UAV lets it go, but one on another of its terminals does not.
    const isRelease = found.uav === map.selected && found.terminal === undefined;
    select(map, isRelease ? null : (found.uav ?? null));
    map.onChoice(isRelease ? null : found);
  };
  const handlers = { moved: () => map.changed(), hover: point, tap };
  for (const follow of [followPointers, followWheel, followKeys]) follow(map.canvas, map.view, handlers);
  new ResizeObserver(() => map.resize()).observe(map.canvas);
}

function startMap() {
  document.body.classList.add("scripted");
  const map = new PlanMap(byId("map-canvas"), readPlan());
  wireMap(map);
  wireSelection(map);
  byId("layers").addEventListener("change", () => map.changed());
  map.resize();
  return map;
}
