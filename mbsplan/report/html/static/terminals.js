// Terminals: shapes while they can be told apart, specks when they crowd. Both show their weight.

const MOST_SHAPES = 3000;
const MOST_CROSSES = 1200;
const MOST_RINGS = 60;
const SPECK_SHADES = 6;

// The marks in view that have a station, or that have none.
function terminalsInView({ view, plan: { terminals: { x, y, station, count } } }, areServed) {
  const [[west, north], [east, south]] = [view.toGround(-12, -12), view.toGround(view.width + 12, view.height + 12)];
  const shown = [];
  for (let i = 0; i < count; i++) {
    if (station[i] >= 0 === areServed && x[i] > west && x[i] < east && y[i] > south && y[i] < north) shown.push(i);
  }
  return shown;
}

function placeOf({ view, plan: { terminals } }, i) {
  return [view.left(terminals.x[i]), view.top(terminals.y[i])];
}

// A mark's area goes with its weight, within limits that keep the lightest visible.
function growthOf({ weights, usualWeight }, i) {
  return weights ? clamp(Math.sqrt(weights[i] / usualWeight), 0.5, 3) : 1;
}

function drawTerminals(map) {
  const shown = terminalsInView(map, true);
  if (shown.length <= MOST_SHAPES) return drawShapes(map, shown);
  const { plan, moment } = map;
  const inks = plan.stations.map(({ style }, index) => speckInks(style.colour, 0.9 * map.emphasis(index)));
  const waiting = speckInks(plan.colours.muted, 0.35);
  drawSpecks(map, shown, (i) => (moment && !moment.served[i] ? waiting : inks[plan.terminals.station[i]]));
}

// In a replay, a terminal that has no service at that moment is hollow.
function drawShapes(map, shown) {
  const { pen, view, plan, moment } = map;
  const room = Math.sqrt((view.width * view.height) / shown.length);
  const size = clamp(Math.min(0.13 * room, 1.6 + 0.04 * plan.radius * view.scale), 2, 4.4);
  const groups = plan.stations.map(() => ({ served: [], waiting: [] }));
  for (const i of shown) {
    const group = groups[plan.terminals.station[i]];
    const mark = [...placeOf(map, i), growthOf(plan.terminals, i)];
    (moment && !moment.served[i] ? group.waiting : group.served).push(mark);
  }
  const needsRim = map.shows("signal") || isOnPictures(map);
  groups.forEach(({ served, waiting }, index) => {
    const { colour, corners } = plan.stations[index].style;
    const alpha = map.emphasis(index);
    if (needsRim) pen.marks(served, corners, size, { stroke: "#fff", width: 2, alpha });
    pen.marks(served, corners, size, { fill: colour, alpha });
    pen.marks(waiting, corners, size, { fill: "#fff", stroke: plan.colours.muted, alpha });
  });
}

// From the palest, for the lightest terminals, to the full colour.
function speckInks(colour, alpha) {
  return Array.from({ length: SPECK_SHADES }, (_, shade) => pixelOf(colour, (alpha * (shade + 1)) / SPECK_SHADES));
}

function drawSpecks({ pen, view, plan: { terminals } }, shown, inksOf) {
  const [width, height] = [Math.ceil(view.width), Math.ceil(view.height)];
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  let side = shown.length > (width * height) / 25 ? 1 : shown.length < 15000 ? 3 : 2;
  // Merged marks fill their squares, with some to spare for being off centre, so that no seams show.
  if (terminals.counts) side = clamp(Math.ceil(1.2 * terminals.mergedOver * view.scale), 2, 32);
  const { x, y, weights } = terminals;
  for (const i of shown) {
    const left = Math.round(view.left(x[i]) - side / 2);
    const top = Math.round(view.top(y[i]) - side / 2);
    if (left < 0 || top < 0 || left + side > width || top + side > height) continue;
    const ink = inksOf(i)[weights ? Math.min(SPECK_SHADES - 1, Math.floor(3.9 * growthOf(terminals, i)) - 1) : SPECK_SHADES - 1];
    for (let row = top; row < top + side; row++) {
      for (let k = row * width + left; k < row * width + left + side; k++) pixels[k] = ink;
    }
  }
  const canvas = scratchCanvas(width, height);
  canvas.getContext("2d").putImageData(image, 0, 0);
  pen.context.drawImage(canvas, 0, 0);
}

// So many crosses would hide the plan, so a crowd that is left out is a red wash under it.
function drawCrowdLeftOut(map) {
  map.leftOut = terminalsInView(map, false);
  const inks = speckInks(map.plan.colours.alarm, 0.5);
  if (map.leftOut.length > MOST_CROSSES) drawSpecks(map, map.leftOut, () => inks);
}

function drawLeftOut(map) {
  const { pen, plan, leftOut } = map;
  if (leftOut.length > MOST_CROSSES) return;
  const { alarm } = plan.colours;
  const isFew = leftOut.length <= MOST_RINGS;
  const size = isFew ? 3.5 : 2.3;
  const marks = leftOut.map((i) => [...placeOf(map, i), size * clamp(growthOf(plan.terminals, i), isFew ? 0.8 : 0.6, isFew ? 1.5 : 2)]);
  for (const [left, top, arm] of isFew ? marks : []) pen.circle(left, top, 2.4 * arm, { fill: "#fff", stroke: alarm, width: 1.5 });
  const crosses = (path) => {
    for (const [left, top, arm] of marks) {
      for (const slope of [-arm, arm]) {
        path.moveTo(left - arm, top - slope);
        path.lineTo(left + arm, top + slope);
      }
    }
  };
  pen.paint(crosses, { stroke: alarm, width: size * 0.55, alpha: isFew ? 1 : 0.8 });
}
