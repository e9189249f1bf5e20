// Words on the map. Each goes to the first free side of its subject, or is left off.

class Labels {
  constructor(map) {
    this.map = map;
    const radius = badgeRadius(map);
    this.boxes = map.badges
      .filter((place) => radius > 5 && map.view.shows(...place))
      .map(([left, top]) => [left, top, radius, radius]);
  }

  isFree([x, y, halfWidth, halfHeight]) {
    const { width, height } = this.map.view;
    if (x < halfWidth || y < halfHeight || x > width - halfWidth || y > height - halfHeight) return false;
    return this.boxes.every(([u, v, w, h]) => Math.abs(x - u) >= halfWidth + w || Math.abs(y - v) >= halfHeight + h);
  }

  add(words, [left, top], gap, colour, size = 11) {
    const { pen, view } = this.map;
    if (!view.shows(left, top)) return;
    const letters = [...words];
    const text = letters.length > 28 ? `${letters.slice(0, 27).join("")}…` : words;
    const [w, h] = [pen.widthOf(text, size) / 2 + 1, size / 2 + 1];
    const sides = gap ? [[0, gap + h], [gap + w, 0], [0, -gap - h], [-gap - w, 0]] : [[0, 0]];
    const box = sides.map(([x, y]) => [left + x, top + y, w, h]).find((side) => this.isFree(side));
    if (!box) return;
    this.boxes.push(box);
    pen.text(text, box[0], box[1], { colour, size });
  }
}

function drawLabels(map) {
  const { view, plan } = map;
  const { ink, alarm, spiral } = plan.colours;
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
  if (map.shows("zones")) {
    for (const zone of plan.zones) {
      if (zone.width * view.scale > 30) labels.add(zone.name, view.toScreen(zone.at), 0, alarm);
    }
  }
  if (map.shows("channels") && gap > 7) {
    plan.stations.forEach(({ channel }, k) => channel && labels.add(`ch ${channel}`, map.badges[k], gap, ink));
  }
  if (map.shows("changes")) {
    plan.stations.forEach(({ change }, k) => change && labels.add(change, map.badges[k], gap, ink));
    for (const { id, at, to } of plan.earlier) if (!to) labels.add(`was ${id}`, view.toScreen(at), 9, ink);
  }
  if (map.shows("spiral") && gap > 7) {
    plan.spiral.forEach((point, k) => labels.add(`S${k + 1}`, view.toScreen(point), gap, spiral));
  }
}
