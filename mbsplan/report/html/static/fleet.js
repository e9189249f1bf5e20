// The planned fleet: cells, corridors, backhaul, the spiral, earlier stations, pads and stations.

const DIAMOND = [[0, 1.3], [1.3, 0], [0, -1.3], [-1.3, 0]];
const SQUARE = [[-1, -1], [-1, 1], [1, 1], [1, -1]];
const HOUSE = [[-1, -0.9], [-1, 0.3], [0, 1.2], [1, 0.3], [1, -0.9]];
const PAD_LABEL_PIXELS = 17;

const isBusy = (plan) => plan.uavs.length > 25;
// Thin lines need a white edge to show on an aerial picture or a street map.
const isOnPictures = (map) => map.shows("basemap") || map.shows("streets");

function drawDisks(map) {
  const { pen, view, plan, moment } = map;
  const radius = plan.radius * view.scale;
  plan.stations.forEach((station, index) => {
    if (station.relay) return;
    const holder = moment?.holders[index][0];
    const idle = moment && !holder;
    const centre = view.toScreen((holder || station).at);
    const { colour } = station.style;
    const alpha = map.emphasis(index);
    if (!idle && !map.shows("signal")) pen.circle(...centre, radius, { fill: colour, alpha: 0.09 * alpha });
    const width = map.selectedStation === index ? 2 : 1;
    if (isOnPictures(map)) pen.circle(...centre, radius, { stroke: "#fff", width: width + 2, alpha: 0.7 * alpha });
    pen.circle(...centre, radius, { stroke: colour, width, alpha: 0.65 * alpha, dash: idle ? [3, 4] : [] });
  });
}

// In a replay the plan is a wide pale band, so that the flown track shows on top of it.
function drawCorridors(map) {
  const { pen, plan } = map;
  const busy = isBusy(plan);
  const look = map.shows("tracks")
    ? { width: busy ? 2.5 : 4.5, alpha: busy ? 0.13 : 0.18 }
    : { width: 1, alpha: plan.uavs.length > 80 ? 0.25 : busy ? 0.38 : 0.6 };
  if (isOnPictures(map)) pen.lines(plan.uavs.map((uav) => uav.path), { stroke: "#fff", width: 3, alpha: 0.6 });
  const alpha = look.alpha * (map.selected === null ? 1 : 0.5);
  pen.lines(plan.uavs.map((uav) => uav.path), { ...look, alpha, stroke: plan.colours.route });
  const chosen = plan.uavs[map.selected];
  if (chosen) pen.lines([chosen.path], { stroke: chosen.style.colour, width: 3 });
}

function drawBackhaul({ pen, plan }) {
  const hops = plan.stations.filter(({ uplink }) => uplink).map(({ at, uplink }) => [at, uplink]);
  pen.lines(hops, { stroke: "#fff", width: 4, alpha: 0.7 });
  pen.lines(hops, { stroke: plan.colours.ink, width: 2, dash: [7, 4] });
}

function drawSpiral({ pen, view, plan: { spiral, colours } }) {
  pen.lines([spiral], { stroke: colours.spiral, width: 1.6, dash: [2, 3] });
  spiral.forEach((point, k) => {
    if (k) pen.arrowhead(spiral[k - 1], point, colours.spiral);
    pen.circle(...view.toScreen(point), 3, { fill: "#fff", stroke: colours.spiral, width: 1.6 });
  });
}

function drawChanges({ pen, view, plan: { earlier, colours } }) {
  for (const { at, to } of earlier) {
    if (to) {
      pen.lines([[at, to]], { stroke: colours.ink, width: 1.5 });
      pen.arrowhead(at, to, colours.ink);
    }
    pen.circle(...view.toScreen(at), 7, { stroke: colours.ink, width: 1.4, dash: [2.5, 2] });
  }
}

function padsAreApart({ view, plan }) {
  return plan.padSpacing * view.scale >= PAD_LABEL_PIXELS;
}

function drawPads(map) {
  const { pen, view, plan } = map;
  const { ink } = plan.colours;
  const places = plan.uavs.map((uav) => view.toScreen(uav.path[0]));
  if (padsAreApart(map) && view.scale > 0.4) {
    pen.marks(places, SQUARE, 8, { fill: "#fff", stroke: ink, width: 1.2 });
    plan.uavs.forEach((uav, k) => pen.text(uav.id, ...places[k], { colour: ink, size: 10, halo: false }));
    return;
  }
  pen.marks(places, SQUARE, clamp(0.3 * plan.padSpacing * view.scale, 1, 3), { fill: ink });
  const sites = plan.sites.map((site) => view.toScreen(site.at));
  pen.marks(sites, HOUSE, 6.5, { fill: ink, stroke: "#fff", width: 1.5 });
}

function badgeRadius({ plan }) {
  return plan.uavs.length > 99 ? 10.5 : isBusy(plan) ? 8.5 : 10;
}

// Tells, in turn, whether each place has room for a badge beside those that were given theirs.
function roomFinder(spacing) {
  const taken = [];
  return ([x, y]) => taken.every(([u, v]) => Math.hypot(x - u, y - v) > spacing) && taken.push([x, y]) > 0;
}

// Each station's { place, hasNumber }. In a small fleet, badges that would hide one another step
// aside on a short leader. In a large one the busiest stations get theirs and the rest are dots,
// until zooming in makes room.
function placeBadges(map) {
  const { view, plan, selectedStation } = map;
  const radius = badgeRadius(map);
  const isThinned = plan.stations.length > 25;
  const claim = roomFinder((isThinned ? 3.2 : 1.9) * radius);
  const badges = plan.stations.map(({ at }) => ({ place: view.toScreen(at), hasNumber: false }));
  const rank = (index) => (index === selectedStation ? Number.MAX_VALUE : plan.stations[index].weight);
  for (const index of [...badges.keys()].sort((a, b) => (isThinned ? rank(b) - rank(a) : 0))) {
    const badge = badges[index];
    const [left, top] = badge.place;
    if (!view.shows(left, top, radius)) continue;
    badge.hasNumber = claim(badge.place);
    // Stations over one crowd stay together at any zoom, so these step aside in the end too.
    const mayStepAside = !isThinned || plan.radius * view.scale > 150;
    for (let step = 0; mayStepAside && step < 40 && !badge.hasNumber; step++) {
      const reach = (isThinned ? 3.4 : 2.1) * radius * (1 + Math.floor(step / 8) * 0.6);
      const place = [left + reach * Math.cos(step * 0.8), top + reach * Math.sin(step * 0.8)];
      if (claim(place)) Object.assign(badge, { place, hasNumber: true });
    }
  }
  return badges;
}

function drawStations(map) {
  const { pen, view, plan, badges } = map;
  pen.lines(plan.stations.map(({ at }, index) => [at, view.toGround(...badges[index].place)]), { stroke: plan.colours.ink });
  // A UAV on station carries the number, and its station is then only a dot.
  const hasNumber = (index) => badges[index].hasNumber && !map.moment?.holders[index].length;
  for (const index of [...badges.keys()].sort((a, b) => hasNumber(a) - hasNumber(b))) {
    const [station, { place }] = [plan.stations[index], badges[index]];
    const radius = hasNumber(index) ? badgeRadius(map) : 3.2;
    const { colour } = station.style;
    const isChosen = map.selectedStation === index;
    const look = { fill: isChosen ? colour : "#fff", stroke: colour, width: 1.8 };
    if (station.relay) pen.marks([place], DIAMOND, radius, look);
    else pen.circle(...place, radius, look);
    const text = { colour: isChosen ? "#fff" : plan.colours.ink, size: isBusy(plan) ? 10 : 11, halo: false };
    if (hasNumber(index)) pen.text(station.id, ...place, text);
  }
}
