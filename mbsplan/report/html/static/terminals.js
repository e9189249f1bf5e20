// Terminals: shapes while they can be told apart, single pixels when they crowd.

const MOST_SHAPES = 3000;
const MOST_RINGS = 60;

function drawTerminals(map) {
  const { view, plan: { terminals } } = map;
  const shown = [];
  for (let i = 0; i < terminals.count; i++) {
    const inView = view.shows(view.left(terminals.x[i]), view.top(terminals.y[i]), 6);
    if (inView && terminals.station[i] >= 0) shown.push(i);
  }
  (shown.length > MOST_SHAPES ? drawSpecks : drawShapes)(map, shown);
}

function placeOf({ view, plan: { terminals } }, i) {
  return [view.left(terminals.x[i]), view.top(terminals.y[i])];
}

// In a replay, a terminal that has no service at that moment is hollow.
function drawShapes(map, shown) {
  const { pen, view, plan, moment } = map;
  const room = Math.sqrt((view.width * view.height) / shown.length);
  const size = clamp(Math.min(0.13 * room, 1.6 + 0.04 * plan.radius * view.scale), 2, 4.4);
  const groups = plan.stations.map(() => ({ served: [], waiting: [] }));
  for (const i of shown) {
    const group = groups[plan.terminals.station[i]];
    (moment && !moment.served[i] ? group.waiting : group.served).push(placeOf(map, i));
  }
  groups.forEach(({ served, waiting }, index) => {
    const { colour, corners } = plan.stations[index].style;
    const alpha = map.emphasis(index);
    pen.marks(served, corners, size, { fill: colour, alpha });
    pen.marks(waiting, corners, size, { fill: "#fff", stroke: plan.colours.muted, alpha });
  });
}

function pixelOf(colour, alpha) {
  const channels = [1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16));
  return new Uint32Array(Uint8Array.of(...channels, 255 * alpha).buffer)[0];
}

function drawSpecks(map, shown) {
  const { pen, view, plan, moment } = map;
  const [width, height] = [Math.ceil(view.width), Math.ceil(view.height)];
  if (map.specks?.width !== width || map.specks.height !== height) map.specks = scratchCanvas(width, height);
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const inks = plan.stations.map(({ style }, index) => pixelOf(style.colour, 0.8 * map.emphasis(index)));
  const waiting = pixelOf(plan.colours.muted, 0.3);
  const side = shown.length > (width * height) / 25 ? 1 : 2;
  const { x, y, station } = plan.terminals;
  for (const i of shown) {
    const left = Math.round(view.left(x[i]) - side / 2);
    const top = Math.round(view.top(y[i]) - side / 2);
    if (left < 0 || top < 0 || left + side > width || top + side > height) continue;
    const ink = moment && !moment.served[i] ? waiting : inks[station[i]];
    const first = top * width + left;
    pixels[first] = ink;
    if (side > 1) pixels[first + 1] = pixels[first + width] = pixels[first + width + 1] = ink;
  }
  map.specks.getContext("2d").putImageData(image, 0, 0);
  pen.context.drawImage(map.specks, 0, 0);
}

// Crosses that would land on one another are drawn once.
function drawLeftOut(map) {
  const { pen, view, plan } = map;
  const { leftOut } = plan.terminals;
  const [size, cell] = leftOut.length > MOST_SHAPES ? [2.5, 9] : [3.5, 4];
  const places = new Map();
  for (const i of leftOut) {
    const [left, top] = placeOf(map, i);
    if (!view.shows(left, top, 10)) continue;
    const key = Math.floor(top / cell) * 10000 + Math.floor(left / cell);
    if (!places.has(key)) places.set(key, [left, top]);
  }
  const { alarm } = plan.colours;
  if (places.size <= MOST_RINGS) {
    for (const place of places.values()) pen.circle(...place, 8.5, { fill: "#fff", stroke: alarm, width: 1.5 });
  }
  const crosses = (path) => {
    for (const [left, top] of places.values()) {
      for (const slope of [-size, size]) {
        path.moveTo(left - size, top - slope);
        path.lineTo(left + size, top + slope);
      }
    }
  };
  if (places.size <= MOST_SHAPES) pen.paint(crosses, { stroke: "#fff", width: size + 1 });
  pen.paint(crosses, { stroke: alarm, width: size * 0.6 });
}
