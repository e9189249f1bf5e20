// The fleet at one time, whether replayed or live, and how it is drawn.

class Moment {
  // A flight is { at, height, airborne, serving, lost, flown, state, note }, or null if unknown.
  constructor(plan, flights) {
    Object.assign(this, { plan, flights, served: new Uint8Array(plan.terminals.count) });
    this.holders = plan.stations.map(() => null);
    flights.forEach((flight, index) => {
      if (flight?.serving) this.holders[plan.uavs[index].station] ??= flight;
    });
  }

  get summary() {
    const count = (test) => this.flights.filter((flight) => flight && test(flight)).length;
    const lost = count((flight) => flight.lost);
    const held = `${this.holders.filter(Boolean).length} of ${this.holders.length}`;
    const served = this.served.reduce((sum, isServed) => sum + isServed, 0);
    return [
      `${count((flight) => flight.airborne)} airborne`,
      this.flights.length > this.holders.length ? `${held} stations held` : `${held} on station`,
      ...(lost ? [`${lost} without telemetry`] : []),
      `${grouped(served)} of ${grouped(this.served.length)} terminals served`,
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

// A filled disk, with four rotors round it unless the fleet is too large for them.
function drawAircraft(map) {
  const { pen, view, plan } = map;
  const badge = badgeRadius(map);
  map.moment.flights.forEach((flight, index) => {
    if (!flight || !(flight.airborne || flight.lost)) return;
    const uav = plan.uavs[index];
    const station = view.toScreen(plan.stations[uav.station].at);
    const aside = (k) => (flight.serving ? map.badges[uav.station][k] - station[k] : 0);
    const [left, top] = view.toScreen(flight.at).map((pixel, k) => pixel + aside(k));
    const colour = flight.note ? plan.colours.alarm : plan.colours.ink;
    for (const [x, y] of isBusy(plan) ? [] : SQUARE) {
      pen.circle(left + 0.85 * badge * x, top + 0.85 * badge * y, 0.36 * badge, { fill: "#fff", stroke: colour, width: 1.3 });
    }
    pen.circle(left, top, badge, { fill: flight.note ? colour : uav.style.colour, stroke: colour });
    if (badge > 5) pen.text(uav.id, left, top, { colour: "#fff", size: badge < 10 ? 10 : 11, halo: false });
    if (flight.note) pen.text(flight.note, left, top + 2 * badge + 4, { colour, size: 11 });
  });
}
