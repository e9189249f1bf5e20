// A relief plan's crew sheets, one shift at a time, and the slider of its rota.

const HOUR = 3600;

// Every launch and landing at a site, in order. A landing's time is for calm air.
function crewEvents(plan, site) {
  const events = [];
  for (const uav of plan.uavs.filter((one) => one.site === site)) {
    const { launches, flight, longestFlight } = plan.rota[uav.id];
    launches.forEach((time, k) => {
      events.push({ uav, time, isLaunch: true, turn: `sortie ${k + 1} of ${launches.length}` });
      events.push({ uav, time: time + flight, isLaunch: false, latest: time + longestFlight, next: launches[k + 1] });
    });
  }
  return events.sort((a, b) => a.time - b.time || a.isLaunch - b.isLaunch || a.uav.id - b.uav.id);
}

// Once the crew has said when the first launch is, times are this computer's local time.
function crewClock() {
  const zero = new Date(byId("first-launch").value).getTime();
  if (Number.isNaN(zero)) {
    return { time: launchClock, hour: (seconds) => `Hour ${seconds / HOUR + 1}, from ${launchClock(seconds)}` };
  }
  const at = (seconds) => new Date(zero + 1000 * Math.round(seconds));
  const time = (seconds) => at(seconds).toLocaleTimeString("en-GB");
  const day = (seconds) => at(seconds).toLocaleDateString("en-GB", { weekday: "short", day: "numeric", month: "short" });
  return { time, hour: (seconds) => `Hour ${seconds / HOUR + 1}, from ${day(seconds)}, ${time(seconds)} local time` };
}

function crewRow({ uav, time, isLaunch, turn, latest, next }, clock) {
  const wait = isLaunch ? 0 : Math.round(latest - time);
  const then = next === undefined ? "done" : `next ${clock.time(next)}`;
  const cells = [clock.time(time), isLaunch ? "▲ launch" : "▼ lands", uav.name, `pad ${uav.id}`];
  const note = isLaunch ? turn : `${wait ? `+${wait} s in wind; ` : ""}${then}`;
  const row = element("li", ...[...cells, note].map((text) => element("span", text)));
  row.className = isLaunch ? "launch" : "landing";
  return row;
}

function showCrewSheets(plan) {
  const [from, to] = byId("shift").value.split(" ").map(Number);
  const clock = crewClock();
  for (const log of document.querySelectorAll(".log")) {
    const hours = new Map();
    for (const event of crewEvents(plan, Number(log.dataset.site))) {
      const hour = Math.floor(event.time / HOUR) * HOUR;
      if (hour < from || hour >= to) continue;
      if (!hours.has(hour)) hours.set(hour, element("ol"));
      hours.get(hour).append(crewRow(event, clock));
    }
    const title = (hour) => element("h4", clock.hour(hour), element("span", log.dataset.name));
    log.replaceChildren(...[...hours].map(([hour, list]) => element("div", title(hour), list)));
  }
}

function wireCrewSheets({ plan }) {
  if (!plan.rota) return;
  for (const id of ["shift", "first-launch"]) byId(id).addEventListener("change", () => showCrewSheets(plan));
  showCrewSheets(plan);
}

function wireRota() {
  const slider = byId("rota-start");
  const move = () => {
    for (const plot of document.querySelectorAll("#timeline .plot")) {
      plot.querySelector(".sorties").viewBox.baseVal.x = slider.valueAsNumber;
      plot.querySelectorAll(".tick:not(.left)").forEach((tick, k) => {
        tick.textContent = duration(slider.valueAsNumber + k * slider.step);
      });
    }
  };
  slider?.addEventListener("input", move);
  if (slider) move();
}
