// The simulated flight: where each UAV was at a moment, and whom it served then.

const REPLAY_SECONDS = 30;

class Replay {
  constructor(plan) {
    this.plan = plan;
    this.served = new Uint8Array(plan.terminals.count);
    this.seek(plan.replay.start);
  }

  static sample({ times, points, heights, onStation }, time) {
    const found = times.findIndex((t) => t >= time);
    const next = found < 0 ? times.length - 1 : found;
    const last = found > 0 ? found - 1 : next;
    const share = next === last ? 0 : (time - times[last]) / (times[next] - times[last]);
    const between = (a, b) => a + (b - a) * share;
    const height = between(heights[last], heights[next]);
    const at = [0, 1].map((k) => between(points[last][k], points[next][k]));
    const lost = found < 0 && height > 2;
    return {
      at,
      height,
      lost,
      flown: [...points.slice(0, last + 1), at],
      serving: onStation !== null && time >= onStation[0] && time <= onStation[1],
      airborne: found > 0 && (height > 1 || (onStation !== null && time > times[0] && height < -1)),
    };
  }

  // A terminal has service while its own UAV is within the radius of it, and that UAV and every
  // one that carries its backhaul are on station.
  seek(time) {
    const { terminals, radius, replay, uavs } = this.plan;
    this.time = time;
    this.flights = replay.tracks.map((track) => track && Replay.sample(track, time));
    const isLinked = (index, hops = 0) =>
      index === null || (hops <= uavs.length && this.flights[index]?.serving && isLinked(uavs[index].through, hops + 1));
    const linked = this.flights.map((flight, index) => (isLinked(index) ? flight : null));
    this.servedCount = 0;
    for (let i = 0; i < terminals.count; i++) {
      const flight = terminals.station[i] < 0 ? null : linked[terminals.station[i]];
      const isServed =
        flight && (terminals.x[i] - flight.at[0]) ** 2 + (terminals.y[i] - flight.at[1]) ** 2 <= radius ** 2;
      this.served[i] = isServed ? 1 : 0;
      this.servedCount += this.served[i];
    }
  }

  get summary() {
    const count = (test) => this.flights.filter((flight) => flight && test(flight)).length;
    const lost = count((flight) => flight.lost);
    return [
      `${count((flight) => flight.airborne)} airborne`,
      `${count((flight) => flight.serving)} of ${this.flights.length} on station`,
      ...(lost ? [`${lost} without telemetry`] : []),
      `${grouped(this.servedCount)} of ${grouped(this.served.length)} terminals served`,
    ].join(" · ");
  }
}

function drawTracks(map) {
  const width = isBusy(map.plan) ? 0.8 : 1.3;
  map.replay.flights.forEach((flight, index) => {
    const stroke = map.plan.uavs[index].style.colour;
    if (flight) map.pen.lines([flight.flown], { stroke, width, alpha: 0.85 * map.emphasis(index) });
  });
}

// A filled disk, with four rotors round it unless the fleet is too large for them.
function drawAircraft(map) {
  const { pen, view, plan } = map;
  const badge = badgeRadius(map);
  map.replay.flights.forEach((flight, index) => {
    if (!flight || !(flight.airborne || flight.lost)) return;
    const uav = plan.uavs[index];
    const aside = (k) => (flight.serving ? map.badges[index][k] - view.toScreen(uav.at)[k] : 0);
    const [left, top] = view.toScreen(flight.at).map((pixel, k) => pixel + aside(k));
    const colour = flight.lost ? plan.colours.alarm : plan.colours.ink;
    for (const [x, y] of isBusy(plan) ? [] : SQUARE) {
      pen.circle(left + 0.85 * badge * x, top + 0.85 * badge * y, 0.36 * badge, { fill: "#fff", stroke: colour, width: 1.3 });
    }
    pen.circle(left, top, badge, { fill: flight.lost ? colour : uav.style.colour, stroke: colour });
    if (badge > 5) pen.text(uav.id, left, top, { colour: "#fff", size: badge < 10 ? 10 : 11, halo: false });
    if (flight.lost) pen.text("telemetry ends", left, top + 2 * badge + 4, { colour, size: 11 });
  });
}

function wireReplay(map) {
  const [slider, button] = [byId("time"), byId("play")];
  const { end } = map.plan.replay;
  let frame = null;

  function show(time) {
    map.replay.seek(time);
    slider.value = time;
    slider.setAttribute("aria-valuetext", clock(time));
    byId("clock").textContent = `T+${clock(time)}`;
    byId("fleet-state").textContent = map.replay.summary;
    map.changed();
  }

  function pause() {
    cancelAnimationFrame(frame);
    frame = null;
    button.textContent = "Play";
  }

  function play(from) {
    const began = performance.now();
    const step = () => {
      const time = Math.min(end, from + ((performance.now() - began) / 1000) * (end / REPLAY_SECONDS));
      show(time);
      if (time < end) frame = requestAnimationFrame(step);
      else pause();
    };
    button.textContent = "Pause";
    step();
  }

  // The page opens in mid-service, but a first play should show the whole flight.
  const isUntouched = () => map.replay.time === map.plan.replay.start || map.replay.time >= end;
  button.addEventListener("click", () => (frame ? pause() : play(isUntouched() ? 0 : map.replay.time)));
  slider.addEventListener("input", () => {
    pause();
    show(slider.valueAsNumber);
  });
  show(map.replay.time);
}
