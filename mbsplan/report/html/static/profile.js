// The ground from the side, under a terminal's link or a UAV's corridor, over the foot of the map.

const PROFILE_SAMPLES = 400;
const REFRACTED_EARTH_M = (4 / 3) * 6371000;

function shape(name, attributes, ...children) {
  const [kind, ...classes] = name.split(".");
  const made = document.createElementNS("http://www.w3.org/2000/svg", kind);
  for (const [key, value] of Object.entries(attributes)) made.setAttribute(key, value);
  made.classList.add(...classes);
  made.append(...children);
  return made;
}

// As chart.py lays one out. `draw` gets the shares of the width and of the height for a value.
function profileChart(length, low, high, draw) {
  const [across, down] = [(x) => x / length, (y) => (high - y) / (high - low)];
  const ticks = (from, to, count) => {
    const step = roundBelow((to - from) / count);
    const first = Math.ceil(from / step);
    return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, n) => (first + n) * step + 0);
  };
  const grid = [
    ...ticks(0, length, 3).map((x) => shape("text.tick", { x: percent(across(x)), y: "100%", dy: 16 }, `${grouped(x)} m`)),
    ...ticks(low, high, 2.5).flatMap((y) => [
      shape("line.grid", { x2: "100%", y1: percent(down(y)), y2: percent(down(y)) }),
      shape("text.tick.left", { x: -7, y: percent(down(y)) }, grouped(y)),
    ]),
  ];
  const title = Object.assign(element("div", "Above sea level (m)"), { className: "axis-title upright" });
  return Object.assign(element("div", title, shape("svg.plot", {}, ...grid, ...draw(across, down))), { className: "chart" });
}

const percent = (share) => `${(100 * share).toFixed(2)}%`;

// The ground is raised by the bulge of the earth, so that the ray is a straight line.
function linkProfile({ ground, antennaHeight, colours }, station, end, isServed) {
  const length = Math.max(1, Math.hypot(end[0] - station.at[0], end[1] - station.at[1]));
  const samples = Array.from({ length: PROFILE_SAMPLES + 1 }, (_, k) => {
    const share = k / PROFILE_SAMPLES;
    const bulge = (length ** 2 * share * (1 - share)) / (2 * REFRACTED_EARTH_M);
    return [share * length, ground.at(station.at.map((start, n) => start + share * (end[n] - start))) + bulge];
  });
  const antenna = samples.at(-1)[1] + antennaHeight;
  if (Number.isNaN(antenna)) return null;
  const heights = [station.height, antenna, ...samples.map(([, height]) => height).filter(Number.isFinite)];
  const [least, most] = [Math.min(...heights), Math.max(...heights)];
  const [low, high] = [least - 0.12 * (most - least), most + 0.1 * (most - least)];
  const ray = (x) => station.height + ((antenna - station.height) * x) / length;
  return profileChart(length, low, high, (across, down) => {
    const curve = (name, points) =>
      shape(name, { points: points.map(([x, y]) => `${1000 * across(x)},${1000 * down(y)}`).join(" ") });
    const known = samples.map(([x, y]) => [x, Number.isFinite(y) ? y : low]);
    const dot = (name, x, y, look) => shape(name, { cx: percent(across(x)), cy: percent(down(y)), r: 4.5, ...look });
    const curves = [
      curve("polygon.terrain", [[0, low], ...known, [length, low]]),
      curve("polygon.obstacle", [...known.map(([x, y]) => [x, Math.max(y, ray(x))]), [0, station.height]]),
      curve(`polyline.ray.${isServed ? "holds" : "fails"}`, [[0, station.height], [length, antenna]]),
    ];
    return [
      shape("svg", { viewBox: "0 0 1000 1000", preserveAspectRatio: "none" }, ...curves),
      dot("circle.station", 0, station.height, { stroke: station.style.colour }),
      dot("circle", length, antenna, { fill: isServed ? station.style.colour : colours.alarm }),
    ];
  });
}

// A terminal that goes without is shown against the nearest station.
function terminalProfile(plan, i) {
  const { terminals } = plan;
  const [end, isServed] = [[terminals.x[i], terminals.y[i]], terminals.station[i] >= 0];
  const gapOf = (k) => (plan.stations[k].relay ? Infinity : Math.hypot(...end.map((at, n) => at - plan.stations[k].at[n])));
  const station = plan.stations[isServed ? terminals.station[i] : nearestOf(plan.stations.length, gapOf, Infinity)];
  const chart = station && linkProfile(plan, station, end, isServed);
  if (!chart) return null;
  const from = isServed ? station.name : `the nearest station, ${station.name},`;
  const verdict = isServed ? marginText(terminals, i) : `Not covered: ${plan.reasons[-1 - terminals.station[i]]}`;
  return { title: `From ${from} to ${terminalLabel(terminals, i)}`, verdict, chart, line: [station.at, end] };
}

// The side view has a chart for each corridor already.
function corridorProfile(plan, index) {
  const { id, name } = plan.uavs[index];
  const chart = document.querySelector(`.profile[data-uav="${id}"] .chart`).cloneNode(true);
  chart.querySelector(".axis-title:not(.upright)").remove();
  chart.querySelector("[data-uav]").removeAttribute("data-uav");
  return { title: `The corridor of ${name}, from its pad`, verdict: "Dashed: the floor and the ceiling", chart };
}

// `found` is what the Finder gives.
function showProfile(map, found) {
  const { plan } = map;
  const isTerminal = found?.terminal !== undefined;
  const profile = isTerminal ? terminalProfile(plan, found.terminal) : found?.uav >= 0 && corridorProfile(plan, found.uav);
  map.profileLine = profile?.line;
  byId("profile").hidden = !profile;
  if (profile) {
    byId("profile-title").replaceChildren(element("b", profile.title), profile.verdict ?? "");
    byId("profile-chart").replaceChildren(profile.chart);
  }
  map.redraw();
}

function wireProfile(map) {
  if (!map.plan.ground) return;
  map.onChoice = (found) => showProfile(map, found);
  byId("profile-close").addEventListener("click", () => showProfile(map, null));
}
