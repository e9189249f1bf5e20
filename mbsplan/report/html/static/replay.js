// A recorded flight, simulated or real: where each UAV was at a moment, and whom it served then.

// A whole flight plays in this long, unless that would be faster than the eye can follow.
const REPLAY_SECONDS = 30;
const FASTEST_REPLAY = 240;

function sampleTrack({ times, points, heights, onStation }, time) {
  const found = times.findIndex((t) => t >= time);
  const next = found < 0 ? times.length - 1 : found;
  const last = found > 0 ? found - 1 : next;
  const share = next === last ? 0 : (time - times[last]) / (times[next] - times[last]);
  const between = (a, b) => a + (b - a) * share;
  const height = between(heights[last], heights[next]);
  const at = [0, 1].map((k) => between(points[last][k], points[next][k]));
  return {
    at,
    height,
    lost: found < 0 && height > 2,
    flown: [...points.slice(0, last + 1), at],
    serving: onStation !== null && time >= onStation[0] && time <= onStation[1],
    airborne: found > 0 && (height > 1 || (onStation !== null && time > times[0] && height < -1)),
  };
}

// One aircraft, in its latest sortie to have begun, or else before its first.
function flightAt(tracks, time) {
  let [track, shift] = [tracks[0], tracks[0]?.shifts[0]];
  for (const other of tracks) {
    for (const later of other.shifts) {
      const start = other.times[0] + later;
      if (start <= time && start > track.times[0] + shift) [track, shift] = [other, later];
    }
  }
  if (!track) return null;
  const flight = sampleTrack(track, time - shift);
  const doing = `${flight.serving ? "On station" : "In flight"} at ${launchClock(time)}`;
  return { ...flight, state: flight.lost ? "Telemetry ended here" : doing, note: flight.lost && "telemetry ends" };
}

function wireReplay(map) {
  const [slider, button] = [byId("time"), byId("play")];
  let [replay] = map.plan.replays;
  let [frame, now] = [null, 0];

  function show(time) {
    now = time;
    map.moment = new Moment(map.plan, replay.tracks.map((tracks) => flightAt(tracks, time)));
    slider.value = time;
    slider.setAttribute("aria-valuetext", launchClock(time));
    byId("clock").textContent = launchClock(time);
    byId("fleet-state").textContent = map.moment.summary;
    map.changed();
  }

  function pause() {
    cancelAnimationFrame(frame);
    frame = null;
    button.textContent = "Play";
  }

  function play(from) {
    const began = performance.now();
    const speed = Math.min(replay.end / REPLAY_SECONDS, FASTEST_REPLAY);
    const step = () => {
      const time = Math.min(replay.end, from + ((performance.now() - began) / 1000) * speed);
      show(time);
      if (time < replay.end) frame = requestAnimationFrame(step);
      else pause();
    };
    button.textContent = "Pause";
    step();
  }

  // The page opens in mid-service, but a first play should show the whole flight.
  const isUntouched = () => now === replay.start || now >= replay.end;
  button.addEventListener("click", () => (frame ? pause() : play(isUntouched() ? 0 : now)));
  slider.addEventListener("input", () => {
    pause();
    show(slider.valueAsNumber);
  });
  byId("replay-picker")?.addEventListener("change", ({ target }) => {
    pause();
    replay = map.plan.replays[target.selectedIndex];
    slider.max = replay.end;
    show(replay.start);
  });
  show(replay.start);
}
