// The live map's words and figures: its header, its alerts and its table of aircraft.

const LOW_BATTERY_PERCENT = 25;

// Text that is written only when it changes can be selected, and is not read aloud again.
function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function showFigure(id, value, detail = "") {
  setText(byId(id).querySelector("strong"), value);
  setText(byId(id).querySelector("span"), detail);
}

// An old picture must never pass for the present.
function showContact(state, ageSeconds) {
  const airborne = state?.aircraft?.filter((aircraft) => aircraft?.airborne).length ?? 0;
  const isStale = !state?.ended && ageSeconds > STALE_AFTER_S;
  let [kind, text] = ["good", "Live"];
  if (state?.ended && airborne) [kind, text] = ["loud", `fly has ended with ${airborne} in the air; this is their last state`];
  else if (state?.ended) [kind, text] = ["", "fly has ended"];
  else if (isStale) [kind, text] = ["loud", `No news from fly for ${Math.round(ageSeconds)} s; this is the last state`];
  else if (!state?.aircraft) [kind, text] = ["note", "Waiting for the aircraft"];
  byId("contact").className = `pill ${kind}`;
  setText(byId("contact"), text);
  document.body.classList.toggle("stale", isStale || Boolean(state?.ended && airborne));
}

function showFleet(map, state) {
  const { moment, plan } = map;
  const ofTerminals = `${grouped(moment.servedCount)} of ${counted(plan.terminals.total, "terminal")}`;
  if (plan.terminals.weights) {
    showFigure("now-served", grouped(moment.servedWeight), `of ${plan.terminals.wholeWeight}; ${ofTerminals}`);
  } else showFigure("now-served", grouped(moment.servedCount), `of ${counted(plan.terminals.total, "terminal")}`);
  showFigure("now-held", String(moment.heldCount), `of ${plan.stations.length}`);
  const silent = moment.count(({ lost }) => lost);
  const airborne = state.aircraft.filter((aircraft) => aircraft?.airborne).length;
  showFigure("now-airborne", String(airborne), `of ${plan.uavs.length}${silent ? `; ${silent} silent` : ""}`);
  showFigure("now-clock", state.time === null ? "–" : launchClock(state.time));
  showAlerts(plan, state.alerts);
  showRows(plan, state);
}

function showAlerts(plan, alerts) {
  const list = byId("alerts");
  alerts.forEach(({ time, uav, text, active }, k) => {
    if (!list.children[k]) list.append(element("li", element("time"), element("span")));
    const item = list.children[k];
    const name = plan.uavs.find(({ id }) => id === uav)?.name;
    item.classList.toggle("active", active);
    if (name) item.dataset.uav = uav;
    else delete item.dataset.uav;
    setText(item.firstChild, launchClock(time ?? 0));
    setText(item.lastChild, name ? `${name}: ${text}` : text);
  });
  while (list.children.length > alerts.length) list.lastChild.remove();
  const count = alerts.filter(({ active }) => active).length;
  document.title = `${count ? `(${count}) ` : ""}Live map · mbsplan`;
}

function stateText({ state, silent, airborne, nextLaunch }, time) {
  if (silent > 0 && airborne) return `${state}, ${Math.round(silent)} s silent`;
  const wait = nextLaunch === null || time === null ? 0 : Math.ceil(nextLaunch - time);
  return wait > 0 && !airborne ? `${state}, launch in ${duration(wait)}` : state;
}

// Aircraft in trouble come first, so that none hides below the end of the window.
function showRows(plan, { aircraft, alerts, time }) {
  const body = byId("aircraft");
  const rows = [...body.rows];
  const figure = (value, unit, digits = 0) => (value == null ? "–" : `${Math.max(0, value).toFixed(digits)}${unit}`);
  for (const row of rows) {
    const id = Number(row.dataset.uav);
    const one = aircraft[plan.uavs.findIndex((uav) => uav.id === id)];
    const [, state, battery, height, offCorridor] = row.cells;
    setText(state, one ? stateText(one, time) : "not connected");
    setText(battery, figure(one?.battery, "%"));
    setText(height, figure(one?.airborne ? one.height : null, " m"));
    setText(offCorridor, figure(one?.airborne ? one.offCorridor : null, " m", 1));
    battery.style.setProperty("--charge", `${one?.battery ?? 0}%`);
    battery.classList.toggle("low", (one?.battery ?? 100) <= LOW_BATTERY_PERCENT);
    row.classList.toggle("serving", Boolean(one?.serving && !one.silent));
    row.classList.toggle("grounded", !one?.airborne);
    row.classList.toggle("alerted", alerts.some(({ uav, active }) => active && uav === id));
  }
  const isCalm = (row) => !row.classList.contains("alerted");
  const sorted = [...rows].sort((a, b) => isCalm(a) - isCalm(b) || a.dataset.uav - b.dataset.uav);
  if (sorted.some((row, k) => row !== rows[k])) body.append(...sorted);
}
