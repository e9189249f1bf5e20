// The fleet at one time, whether replayed or live, and how it is drawn.

class Moment {
  // A flight is { at, height, airborne, serving, lost, flown, state, note }, or null if unknown.
  constructor(plan, flights) {
    Object.assign(this, { plan, flights });
    this.holders = plan.stations.map(() => []);
    flights.forEach((flight, index) => flight?.serving && this.holders[plan.uavs[index].station].push(flight));
    this.findServed();
  }

  // A terminal has service while its own station is held from within the radius of it, and every
  // station that carries its backhaul is held too.
  findServed() {
    const { terminals: { x, y, station, counts, weights, count }, radius, stations } = this.plan;
    const isLinked = (index, hops = 0) =>
      index === null || (hops <= stations.length && this.holders[index].length && isLinked(stations[index].through, hops + 1));
    const linked = this.holders.map((flights, index) => (isLinked(index) ? flights : []));
    Object.assign(this, { served: new Uint8Array(count), servedCount: 0, servedWeight: 0 });
    for (let i = 0; i < count; i++) {
      if (station[i] < 0) continue;
      for (const { at } of linked[station[i]]) {
        if ((x[i] - at[0]) ** 2 + (y[i] - at[1]) ** 2 <= radius ** 2) this.served[i] = 1;
      }
      if (!this.served[i]) continue;
      this.servedCount += counts ? counts[i] : 1;
      this.servedWeight += weights ? weights[i] : 0;
    }
  }

  count(test) {
    return this.flights.filter((flight) => flight && test(flight)).length;
  }

  get heldCount() {
    return this.holders.filter((flights) => flights.length).length;
  }

  get summary() {
    const lost = this.count((flight) => flight.lost);
    const held = `${this.heldCount} of ${this.holders.length}`;
    return [
      `${this.count((flight) => flight.airborne)} airborne`,
      this.flights.length > this.holders.length ? `${held} stations held` : `${held} on station`,
      ...(lost ? [`${lost} without telemetry`] : []),
      `${grouped(this.servedCount)} of ${grouped(this.plan.terminals.total)} terminals served`,
    ].join(" · ");
  }
}

function drawTracks(map) {
  const width = isBusy(map.plan) ? 0.8 : 1.3;
  map.moment?.flights.forEach((flight, index) => {
    const { style, station } = map.plan.uavs[index];
    if (flight) map.pen.lines([flight.flown], { stroke: style.colour, width, alpha: 0.85 * map.emphasis(station) });
  });
}

// A filled disk, with four rotors round it unless the fleet is too large for them. In a large
// fleet, one that would hide another's number is a dot. Those in trouble are never that.
function drawAircraft(map) {
  const { pen, view, plan, moment: { flights } } = map;
  const badge = badgeRadius(map);
  const claim = roomFinder(1.8 * badge);
  const matters = (index) => Boolean(flights[index].note) || index === map.selected;
  const shown = [...flights.keys()]
    .filter((index) => flights[index]?.airborne || flights[index]?.lost)
    .sort((a, b) => matters(b) - matters(a))
    .map((index) => {
      const [flight, uav] = [flights[index], plan.uavs[index]];
      const station = view.toScreen(plan.stations[uav.station].at);
      const aside = (k) => (flight.serving ? map.badges[uav.station].place[k] - station[k] : 0);
      const place = view.toScreen(flight.at).map((pixel, k) => pixel + aside(k));
      return { flight, uav, place, hasNumber: claim(place) || matters(index) || !isBusy(plan) };
    });
  for (const { flight, uav, place: [left, top], hasNumber } of shown.reverse().sort((a, b) => a.hasNumber - b.hasNumber)) {
    const colour = flight.note ? plan.colours.alarm : plan.colours.ink;
    for (const [x, y] of isBusy(plan) ? [] : SQUARE) {
      pen.circle(left + 0.85 * badge * x, top + 0.85 * badge * y, 0.36 * badge, { fill: "#fff", stroke: colour, width: 1.3 });
    }
    pen.circle(left, top, hasNumber ? badge : 4, { fill: flight.note ? colour : uav.style.colour, stroke: colour });
    if (hasNumber) pen.text(uav.id, left, top, { colour: "#fff", size: isBusy(plan) ? 10 : 11, halo: false });
  }
}
