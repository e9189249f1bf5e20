// Words on the map. Each goes to the first free side of its subject, or is left off.

class Labels {
  constructor(map) {
    this.map = map;
    const radius = badgeRadius(map);
    this.boxes = map.badges.filter(({ hasNumber }) => hasNumber).map(({ place }) => [...place, radius, radius]);
    this.boxes.push([28, 60, 24, 56], [map.view.width - 18, 24, 14, 22]); // The zoom buttons and the north arrow.
  }

  isFree([x, y, halfWidth, halfHeight]) {
    const { width, height } = this.map.view;
    if (x < halfWidth || y < halfHeight || x > width - halfWidth || y > height - halfHeight) return false;
    return this.boxes.every(([u, v, w, h]) => Math.abs(x - u) >= halfWidth + w || Math.abs(y - v) >= halfHeight + h);
  }

  add(words, [left, top], gap, colour, size = 11, isCentred = !gap) {
    const { pen, view } = this.map;
    if (!view.shows(left, top)) return;
    const letters = [...words];
    const text = letters.length > 28 ? `${letters.slice(0, 27).join("")}…` : words;
    const [w, h] = [pen.widthOf(text, size) / 2 + 1, size / 2 + 1];
    const around = gap ? [[0, gap + h], [gap + w, 0], [0, -gap - h], [-gap - w, 0]] : [];
    const sides = isCentred ? [[0, 0], ...around] : around;
    const box = sides.map(([x, y]) => [left + x, top + y, w, h]).find((side) => this.isFree(side));
    if (!box) return;
    this.boxes.push(box);
    pen.text(text, box[0], box[1], { colour, size });
  }
}

function drawLabels(map) {
  const { view, plan } = map;
  const { ink, muted, alarm, spiral } = plan.colours;
  const labels = new Labels(map);
  const gap = badgeRadius(map) + 2;
  for (const flight of map.moment?.flights ?? []) {
    if (flight?.note && (flight.airborne || flight.lost)) labels.add(flight.note, view.toScreen(flight.at), gap + 5, alarm);
  }
  if (map.shows("pads")) {
    for (const site of plan.sites) {
      labels.add(site.name, view.toScreen(site.at), clamp(site.reach * view.scale, 0, 400) + 11, ink, 12);
    }
  }
  const regions = [["zones", plan.zones, alarm], ["areas", plan.areas, ink], ["set-aside", plan.setAside, muted]];
  for (const [layer, among, colour] of regions) {
    for (const { about, at, width } of map.shows(layer) ? among : []) {
      if (width * view.scale > 30) labels.add(about[0], view.toScreen(at), 14, colour, 11, true);
    }
  }
  for (const { about, top } of map.shows("boundaries") ? plan.boundaries : []) labels.add(about[0], view.toScreen(top), 4, alarm);
  const numbered = plan.stations.map((station, k) => ({ ...station, ...map.badges[k] })).filter(({ hasNumber }) => hasNumber);
  if (map.shows("channels")) {
    for (const { channel, place } of numbered) if (channel) labels.add(`ch ${channel}`, place, gap, ink);
  }
  if (map.shows("changes")) {
    for (const { change, place } of numbered) if (change) labels.add(change, place, gap, ink);
    for (const { id, at, to } of plan.earlier) if (!to) labels.add(`was ${id}`, view.toScreen(at), 9, ink);
  }
  if (map.shows("spiral") && (!isBusy(plan) || plan.radius * view.scale > 45)) plan.spiral.forEach((point, k) => labels.add(`S${k + 1}`, view.toScreen(point), gap, spiral));
  if (map.shows("grid")) labelGrid(map, labels);
}
