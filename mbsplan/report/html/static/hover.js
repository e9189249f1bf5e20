// What is under the pointer, in words. A find is { lines, uav, terminal }: the first line is its name.

const REACH_PIXELS = 11;

function nearestOf(count, gapOf, reach) {
  let best = -1;
  for (let i = 0; i < count; i++) {
    const gap = gapOf(i);
    if (gap < reach) [best, reach] = [i, gap];
  }
  return best;
}

function gapToLine(line, [x, y]) {
  let least = Infinity;
  for (let k = 1; k < line.length; k++) {
    const [[x0, y0], [x1, y1]] = [line[k - 1], line[k]];
    const [dx, dy] = [x1 - x0, y1 - y0];
    const share = clamp(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0, 1);
    least = Math.min(least, Math.hypot(x0 + share * dx - x, y0 + share * dy - y));
  }
  return least;
}

function isInside(rings, [x, y]) {
  let inside = false;
  for (const ring of rings) {
    ring.forEach(([x1, y1], k) => {
      const [x0, y0] = ring.at(k - 1);
      if (y0 > y !== y1 > y && x < x0 + ((y - y0) / (y1 - y0)) * (x1 - x0)) inside = !inside;
    });
  }
  return inside;
}

class Finder {
  constructor(map, pixel) {
    Object.assign(this, { map, plan: map.plan });
    this.point = map.view.toGround(...pixel);
    this.reach = REACH_PIXELS / map.view.scale;
  }

  find() {
    const shows = (layer) => this.map.shows(layer);
    return (
      (this.map.moment && this.aircraft()) ||
      this.station() ||
      (shows("pads") && this.pad()) ||
      this.terminal() ||
      (shows("changes") && this.earlier()) ||
      (shows("spiral") && this.spiral()) ||
      (shows("backhaul") && this.line(this.plan.stations, ({ at, uplink }) => (uplink ? [at, uplink] : []), "aboutHop")) ||
      (shows("corridors") && this.line(this.plan.uavs, ({ path }) => path, "aboutCorridor")) ||
      (shows("zones") && this.region(this.plan.zones)) ||
      (shows("boundaries") && this.outline(this.plan.boundaries)) ||
      (shows("set-aside") && this.outline(this.plan.setAside)) ||
      (shows("areas") && this.outline(this.plan.areas)) ||
      (shows("signal") && this.signal())
    );
  }

  nearest(points) {
    const [x, y] = this.point;
    const gapOf = (i) => (points[i] ? Math.hypot(points[i][0] - x, points[i][1] - y) : Infinity);
    return nearestOf(points.length, gapOf, this.reach);
  }

  // `among` is the aircraft, or the stations, whose indices are those of their first aircraft.
  about(among, index, topic) {
    return index >= 0 && { uav: index, lines: among[index][topic] };
  }

  aircraft() {
    const { flights } = this.map.moment;
    const uav = this.nearest(flights.map((flight) => (flight?.airborne || flight?.lost) && flight.at));
    if (uav < 0) return null;
    const { serving, state, height } = flights[uav];
    const { name, station } = this.plan.uavs[uav];
    const facts = serving ? this.plan.stations[station].about.slice(1) : [];
    return { uav, lines: [name, `${state}, ${Math.round(height)} m above its pad`, ...facts] };
  }

  station() {
    const badges = this.map.badges.map(({ place }) => this.map.view.toGround(...place));
    return this.about(this.plan.stations, this.nearest(badges), "about");
  }

  pad() {
    const site = !padsAreApart(this.map) && this.plan.sites[this.nearest(this.plan.sites.map(({ at }) => at))];
    const { uavs } = this.plan;
    return site ? { lines: site.about } : this.about(uavs, this.nearest(uavs.map(({ path }) => path[0])), "aboutPad");
  }

  terminal() {
    const { x, y, station, count } = this.plan.terminals;
    const [east, north] = this.point;
    const showsServed = this.map.shows("terminals");
    const gapOf = (k) => (showsServed || station[k] < 0 ? (x[k] - east) ** 2 + (y[k] - north) ** 2 : Infinity);
    const i = nearestOf(count, gapOf, this.reach ** 2);
    return i >= 0 && this.aboutTerminal(i);
  }

  aboutTerminal(i) {
    const { x, y, station, weights } = this.plan.terminals;
    const server = this.plan.stations[station[i]];
    const lines = [
      terminalLabel(this.plan.terminals, i),
      server
        ? `Served by ${server.name}, ${grouped(Math.round(Math.hypot(x[i] - server.at[0], y[i] - server.at[1])))} m away`
        : `Not covered: ${this.plan.reasons[-1 - station[i]]}`,
      marginText(this.plan.terminals, i),
      weights && `Weight ${grouped(weights[i])}`,
      this.position(x[i], y[i]),
    ];
    return { uav: server && station[i], terminal: i, lines: lines.filter(Boolean) };
  }

  earlier() {
    const station = this.plan.earlier[this.nearest(this.plan.earlier.map(({ at }) => at))];
    return station && { lines: station.about };
  }

  spiral() {
    const step = this.nearest(this.plan.spiral);
    return step >= 0 && { lines: [`Spiral station ${step + 1} of ${this.plan.spiral.length}`] };
  }

  line(among, lineOf, topic) {
    const gapOf = (i) => gapToLine(lineOf(among[i]), this.point);
    return this.about(among, nearestOf(among.length, gapOf, this.reach / 2), topic);
  }

  region(among) {
    const found = among.find(({ rings }) => isInside(rings, this.point));
    return found && { lines: found.about };
  }

  outline(among) {
    const isNear = (ring) => gapToLine([...ring, ring[0]], this.point) < this.reach / 2;
    const found = among.find(({ rings }) => rings.some(isNear));
    return found && { lines: found.about };
  }

  signal() {
    const { signal, ground } = this.plan;
    const [margin, height] = [signal.nearest(this.point), ground?.at(this.point)];
    if (Number.isNaN(margin)) return null;
    const short = margin < signal.floor ? "No signal" : `No service: about ${Math.ceil(-margin)} dB short`;
    const heights = Number.isFinite(height) ? [`Ground ${grouped(Math.round(height))} m above sea level`] : [];
    return { lines: [margin < 0 ? short : `About ${Math.round(margin)} dB to spare`, ...heights, this.position(...this.point)] };
  }

  position(x, y) {
    if (this.plan.isPlainMetres) return `x ${x.toFixed(1)} m, y ${y.toFixed(1)} m`;
    return this.map.globe.toDegrees(x, y).map((degrees) => degrees.toFixed(6)).join(", ");
  }
}

function showTip(view, found, pixel) {
  const tip = byId("tip");
  tip.hidden = !found;
  if (!found) return;
  tip.replaceChildren(...found.lines.map((line) => element("div", line)));
  const beside = (at, size, room) => clamp(at + 14 + size < room ? at + 14 : at - 14 - size, 2, room - size - 2);
  const left = beside(pixel[0], tip.offsetWidth, view.width);
  const top = beside(pixel[1], tip.offsetHeight, view.height);
  tip.style.transform = `translate(${Math.round(left)}px, ${Math.round(top)}px)`;
}
