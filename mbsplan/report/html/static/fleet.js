// The planned fleet: cells, corridors, backhaul, the spiral, earlier stations, pads and stations.

const DIAMOND = [[0, 1.3], [1.3, 0], [0, -1.3], [-1.3, 0]];
const SQUARE = [[-1, -1], [-1, 1], [1, 1], [1, -1]];
const HOUSE = [[-1, -0.9], [-1, 0.3], [0, 1.2], [1, 0.3], [1, -0.9]];
const PAD_LABEL_PIXELS = 17;

const isBusy = (plan) => plan.uavs.length > 25;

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
    if (!idle) pen.circle(...centre, radius, { fill: colour, alpha: 0.09 * alpha });
    const width = map.selectedStation === index ? 2 : 1;
    pen.circle(...centre, radius, { stroke: colour, width, alpha: 0.65 * alpha, dash: idle ? [3, 4] : [] });
  });
}

// In a replay the plan is a wide pale band, so that the flown track shows on top of it.
function drawCorridors(map) {
  const { pen, plan } = map;
  const busy = isBusy(plan);
  const look = map.shows("tracks")
    ? { width: busy ? 2.5 : 4.5, alpha: busy ? 0.13 : 0.18 }
    : { width: 1, alpha: busy ? 0.38 : 0.6 };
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

// Stations carry their numbers while there is room for them.
function badgeRadius({ view, plan }) {
  const radius = plan.uavs.length > 99 ? 11 : isBusy(plan) ? 8.5 : 10;
  const roomy = !isBusy(plan) || plan.stationSpacing * view.scale > 2.3 * radius;
  return roomy ? radius : 2.5;
}

// Badges that would hide one another, as over a crowd, step aside on a short leader.
function placeBadges(map) {
  const radius = badgeRadius(map);
  const taken = [];
  const isFree = ([x, y]) => taken.every(([u, v]) => Math.hypot(x - u, y - v) > 1.9 * radius);
  return map.plan.stations.map((station) => {
    const [left, top] = map.view.toScreen(station.at);
    if (radius < 5 || !map.view.shows(left, top, radius)) return [left, top];
    let place = [left, top];
    for (let step = 0; step < 40 && !isFree(place); step++) {
      const reach = 2.1 * radius * (1 + Math.floor(step / 8) * 0.6);
      place = [left + reach * Math.cos(step * 0.8), top + reach * Math.sin(step * 0.8)];
    }
    taken.push(place);
    return place;
  });
}

function drawStations(map) {
  const { pen, view, plan } = map;
  const leaders = plan.stations.map(({ at }, index) => [at, view.toGround(...map.badges[index])]);
  pen.lines(leaders, { stroke: plan.colours.ink });
  plan.stations.forEach((station, index) => {
    const place = map.badges[index];
    // In a large fleet's replay, a UAV in the air carries the number, and its station only a ring.
    const isSmall = isBusy(plan) && map.moment?.holders[index].length;
    const radius = isSmall ? 2.5 : badgeRadius(map);
    if (!view.shows(...place, 2 * radius)) return;
    const { colour } = station.style;
    const isChosen = map.selectedStation === index;
    const look = { fill: isChosen || (radius < 5 && !isSmall) ? colour : "#fff", stroke: colour, width: 1.8 };
    if (station.relay) pen.marks([place], DIAMOND, radius, look);
    else pen.circle(...place, radius, look);
    const text = { colour: isChosen ? "#fff" : plan.colours.ink, size: radius < 10 ? 10 : 11, halo: false };
    if (radius > 5) pen.text(station.id, ...place, text);
  });
}
