// The coordinate grid: degrees, or the user's own x and y where the terminals were given so.

const GRID_PIXELS = 230;
const GRID_LINE_POINTS = 12;
const MOST_GRID_LINES = 24;

function roundBelow(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * [5, 2, 1].find((digit) => digit * power <= most * (1 + 1e-9));
}

// Two axes, first the one that runs north, and the way to and from the ground.
function gridAxes({ plan, globe, view }) {
  if (plan.isPlainMetres) {
    const name = (axis) => (value) => `${axis} ${grouped(value + 0)} m`;
    return { of: (x, y) => [y, x], ground: (y, x) => [x, y], metres: [1, 1], names: [name("y"), name("x")] };
  }
  const [lat, lon] = globe.toDegrees(view.x, view.y);
  const name = (sides) => (degrees, step) => {
    const value = degrees - 360 * Math.round(degrees / 360);
    return `${Math.abs(value).toFixed(Math.max(0, Math.ceil(-Math.log10(step) - 1e-9)))}°${sides[+(value > -1e-9)]}`;
  };
  const of = (x, y) => {
    const [phi, lambda] = globe.toDegrees(x, y);
    return [phi, lambda + 360 * Math.round((lon - lambda) / 360)];
  };
  const degree = EQUATOR_RADIUS * RADIAN;
  const metres = [degree, degree * Math.max(Math.cos(lat * RADIAN), 1e-6)];
  return { of, ground: (phi, lambda) => globe.toLocal(phi, lambda), metres, names: [name("SN"), name("WE")] };
}

// Each line as { points, name, axis }.
function gridLines(map) {
  const { view } = map;
  const axes = gridAxes(map);
  const shares = [0, 0.5, 1];
  const seen = shares.flatMap((u) => shares.map((v) => axes.of(...view.toGround(u * view.width, v * view.height))));
  const ranges = [0, 1].map((k) => [Math.min, Math.max].map((end) => end(...seen.map((place) => place[k]))));
  return ranges.flatMap(([low, high], axis) => {
    const step = roundBelow(Math.max(GRID_PIXELS / view.scale / axes.metres[axis], (2.5 * (high - low)) / MOST_GRID_LINES));
    const [from, to] = ranges[1 - axis];
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => {
      const value = (first + n) * step;
      const points = Array.from({ length: GRID_LINE_POINTS + 1 }, (_, k) => {
        const along = from + ((to - from) * k) / GRID_LINE_POINTS;
        return axis ? axes.ground(along, value) : axes.ground(value, along);
      });
      return { points, axis, name: axes.names[axis](value, step) };
    });
  });
}

function drawGrid(map) {
  map.grid = gridLines(map);
  map.pen.lines(map.grid.map(({ points }) => points), { stroke: map.plan.colours.ink, width: 0.7, alpha: 0.16 });
}

// Meridians are named along the top, and parallels down the right.
function labelGrid({ grid, view, pen, plan }, labels) {
  for (const { points, axis, name } of grid) {
    const edge = axis ? 10 : view.width - pen.widthOf(name, 10) / 2 - 6;
    const pixels = points.map((point) => view.toScreen(point));
    const k = pixels.findIndex((pixel, n) => n && pixel[axis] < edge !== pixels[n - 1][axis] < edge);
    if (k < 0) continue;
    const [a, b] = [pixels[k - 1], pixels[k]];
    const share = (edge - a[axis]) / (b[axis] - a[axis]);
    labels.add(name, a.map((start, n) => start + share * (b[n] - start)), 0, plan.colours.muted, 10);
  }
}
