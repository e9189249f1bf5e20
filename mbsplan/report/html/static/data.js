// The plan as the page carries it. Positions are metres east and north of `origin`.

function unpack(text, Type) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Type(bytes.buffer);
}

function unpackMetres(text) {
  return new Float64Array(unpack(text, Int32Array)).map((centimetres) => centimetres / 100);
}

function readPlan() {
  const plan = JSON.parse(document.getElementById("plan-data").textContent);
  const { terminals } = plan;
  terminals.x = unpackMetres(terminals.x);
  terminals.y = unpackMetres(terminals.y);
  // An index into `stations`; for a terminal left out, -1 less its index into `reasons`.
  terminals.station = unpack(terminals.station, Int32Array);
  terminals.weights &&= unpack(terminals.weights, Float64Array);
  terminals.rows &&= unpack(terminals.rows, Int32Array);
  // Very many terminals are merged: a mark then stands for `counts` of them, and names the `first`.
  terminals.counts &&= unpack(terminals.counts, Int32Array);
  terminals.first &&= unpack(terminals.first, Int32Array);
  terminals.count = terminals.x.length;
  terminals.total = terminals.counts?.reduce((sum, count) => sum + count) ?? terminals.count;
  terminals.usualWeight = terminals.weights && (terminals.weights.reduce((sum, weight) => sum + weight) / terminals.count || 1);
  terminals.margins &&= unpack(terminals.margins, Float32Array);
  plan.ground &&= readGround(plan.ground);
  plan.signal = readSignal(plan.signal);
  for (const station of plan.stations) {
    station.style = station.relay ? { corners: [], colour: plan.colours.ink } : plan.styles[station.style];
  }
  // Every station's first aircraft comes before the reliefs, so it has the station's own index.
  for (const uav of plan.uavs) uav.style = plan.stations[uav.station].style;
  return plan;
}

// As mbsplan's messages name it, so that it can be found in its file.
function terminalLabel({ names, rows, rowKind, counts, first }, i) {
  if (counts?.[i] > 1) return `${counted(counts[i], "terminal")} about here`;
  const place = rows ? `${rowKind} ${rows[i]}` : `terminal ${(first?.[i] ?? i) + 1}`;
  return names?.[i].trim() ? `${names[i]} (${place})` : place[0].toUpperCase() + place.slice(1);
}

function marginText({ margins }, i) {
  return Number.isFinite(margins?.[i]) ? `Its link has ${margins[i].toFixed(1)} dB to spare` : null;
}

const byId = (id) => document.getElementById(id);
const grouped = (number) => number.toLocaleString("en-US", { maximumFractionDigits: Math.abs(number) < 100 ? 2 : 0 });
const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

// Strings go in as text, never as markup.
function element(name, ...children) {
  const made = document.createElement(name);
  made.append(...children);
  return made;
}

// As formatting.duration writes it.
function duration(seconds) {
  const whole = Math.round(seconds);
  const parts = [[whole / 86400, "d"], [(whole / 3600) % 24, "h"], [(whole / 60) % 60, "min"], [whole % 60, "s"]];
  return parts.filter(([count]) => count >= 1).map(([count, unit]) => `${Math.floor(count)} ${unit}`).join(" ") || "0 s";
}

// As formatting.launch_clock writes it.
function launchClock(seconds) {
  const whole = Math.abs(Math.round(seconds));
  const two = (number) => String(number).padStart(2, "0");
  const [day, hour] = [Math.floor(whole / 86400), Math.floor(whole / 3600) % 24];
  const head = day ? `${day}d ${two(hour)}:` : hour ? `${hour}:` : "";
  return `T${Math.round(seconds) < 0 ? "-" : "+"}${head}${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}
