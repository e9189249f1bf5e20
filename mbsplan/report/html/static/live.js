// The live map: asks `fly` for the fleet's state, and shows it.

const ASK_EVERY_MS = 200;
const STALE_AFTER_S = 3;
const TRAIL_STEP_M = 2;
const MOST_TRAIL_POINTS = 400;

// Where one aircraft has been in its present sortie, for as long as this page has been open.
class Trail {
  points = [];
  step = TRAIL_STEP_M;
  hasLanded = false;

  follow({ at, airborne }) {
    if (airborne && this.hasLanded) Object.assign(this, new Trail());
    this.hasLanded = !airborne && this.points.length > 0;
    const last = this.points.at(-1);
    if (airborne && (!last || Math.hypot(at[0] - last[0], at[1] - last[1]) > this.step)) this.points.push(at);
    if (this.points.length > MOST_TRAIL_POINTS) {
      this.points = this.points.filter((_, k) => k % 2 === 0);
      this.step *= 2;
    }
    return [...this.points, at];
  }
}

// An aircraft that has gone silent may well be serving, but nobody knows, so it is not counted.
function liveMoment(plan, state, trails) {
  const flights = state.aircraft.map((aircraft, index) => {
    if (!aircraft?.at) return null;
    const alert = state.alerts.find(({ uav, active }) => active && uav === plan.uavs[index].id);
    const lost = aircraft.silent > 0 && aircraft.airborne;
    return {
      ...aircraft,
      lost,
      serving: aircraft.serving && !lost,
      flown: trails[index].follow(aircraft),
      state: aircraft.state[0].toUpperCase() + aircraft.state.slice(1),
      note: lost ? `silent for ${Math.round(aircraft.silent)} s` : alert?.text,
    };
  });
  return new Moment(plan, flights);
}

async function askForState() {
  try {
    const response = await fetch("state", { signal: AbortSignal.timeout(1000 * STALE_AFTER_S) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}

async function followFlight(map) {
  const trails = map.plan.uavs.map(() => new Trail());
  let [state, heardMs] = [null, performance.now()];
  for (;;) {
    const began = performance.now();
    const fresh = await askForState();
    if (fresh && fresh.pageId !== map.plan.pageId) return location.reload();
    if (fresh) [state, heardMs] = [fresh, performance.now()];
    if (fresh?.aircraft) {
      map.moment = liveMoment(map.plan, state, trails);
      showFleet(map, state);
      map.redraw();
    }
    showContact(state, (state?.age ?? 0) + (performance.now() - heardMs) / 1000);
    // After the end it only waits for another `fly` at this address.
    const pauseMs = state?.ended ? 2000 : ASK_EVERY_MS - (performance.now() - began);
    await new Promise((done) => setTimeout(done, Math.max(20, pauseMs)));
  }
}

followFlight(startMap());
