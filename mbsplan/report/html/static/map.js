// The map: its state, and the order in which its layers are drawn.

// Bottom first. A layer with a name is drawn while its switch is on.
const LAYERS = [
  ["streets", drawStreets],
  ["basemap", drawBasemap],
  ["signal", drawSignal],
  ["terrain", drawTerrain],
  ["grid", drawGrid],
  [null, drawCrowdLeftOut],
  ["disks", drawDisks],
  ["set-aside", drawSetAside],
  ["zones", drawZones],
  ["boundaries", drawBoundaries],
  ["fence", drawFence],
  ["terminals", drawTerminals],
  ["areas", drawAreas],
  ["corridors", drawCorridors],
  ["tracks", drawTracks],
  ["spiral", drawSpiral],
  ["backhaul", drawBackhaul],
  ["changes", drawChanges],
  ["pads", drawPads],
  [null, ({ pen, plan, profileLine }) => profileLine && pen.lines([profileLine], { stroke: plan.colours.ink, width: 2 })],
  [null, drawLeftOut],
  [null, drawStations],
  [null, (map) => map.moment && drawAircraft(map)],
  [null, drawLabels],
];

class PlanMap {
  constructor(canvas, plan) {
    Object.assign(this, { canvas, plan, selected: null, isDue: false });
    this.view = new View(plan.bounds);
    this.pen = new Pen(canvas.getContext("2d"), this.view);
    this.globe = new Globe(plan.origin);
    this.tiles = new Tiles(this);
    this.moment = null; // The fleet at one time, in a replay or live.
    this.onChoice = () => {}; // Told what was clicked, as the Finder gives it.
  }

  shows(layer) {
    return Boolean(byId(`show-${layer}`)?.checked);
  }

  // `selected` is an index into `uavs`, and this is the index of that aircraft's station.
  get selectedStation() {
    return this.plan.uavs[this.selected]?.station ?? null;
  }

  emphasis(station) {
    return this.selected === null || this.selectedStation === station ? 1 : 0.35;
  }

  resize(density = window.devicePixelRatio) {
    const { clientWidth: width, clientHeight: height } = this.canvas;
    if (!width || !height) return;
    this.density = density;
    Object.assign(this.canvas, { width: Math.round(width * density), height: Math.round(height * density) });
    this.view.resize(width, height);
    this.draw();
  }

  changed() {
    showTip(this.view, null);
    this.redraw();
  }

  redraw() {
    if (this.isDue) return;
    this.isDue = true;
    requestAnimationFrame(() => {
      this.isDue = false;
      this.draw();
    });
  }

  draw() {
    const { view, pen, density } = this;
    pen.context.setTransform(density, 0, 0, density, 0, 0);
    pen.paint((path) => path.rect(0, 0, view.width, view.height), { fill: this.plan.colours.ground });
    this.badges = placeBadges(this);
    for (const [name, draw] of LAYERS) if (name === null || this.shows(name)) draw(this);
    const metres = roundBelow(Math.min(130, view.width / 3) / view.scale);
    byId("scale").textContent = metres < 1000 ? `${metres} m` : `${metres / 1000} km`;
    byId("scale").style.width = `${(100 * metres * view.scale) / view.width}%`;
    // Until the map is zoomed, one finger still scrolls the page past it.
    this.canvas.classList.toggle("moved", view.moved);
  }
}
