// The grids and pictures under the plan: the basemap, the shaded ground and the link margin.

// A grid of values, north row first, placed by its north-west, north-east and south-west corners.
class Raster {
  constructor(corners, columns, rows, values) {
    Object.assign(this, { corners, columns, rows, values });
  }

  // Between the four nearest cell centres, or NaN. `u` and `v` count cells from the first corner.
  between(u, v) {
    const { columns, rows, values } = this;
    if (!(u >= 0 && v >= 0 && u <= columns && v <= rows)) return NaN;
    const x = clamp(u - 0.5, 0, columns - 1.0001);
    const y = clamp(v - 0.5, 0, rows - 1.0001);
    const k = Math.floor(y) * columns + Math.floor(x);
    const a = x - Math.floor(x);
    const b = y - Math.floor(y);
    const upper = values[k] * (1 - a) + values[k + 1] * a;
    return upper * (1 - b) + (values[k + columns] * (1 - a) + values[k + columns + 1] * a) * b;
  }

  cellOf([x, y]) {
    const [[x0, y0], [x1, y1], [x2, y2]] = this.corners;
    const area = (x1 - x0) * (y2 - y0) - (y1 - y0) * (x2 - x0);
    const across = ((x - x0) * (y2 - y0) - (y - y0) * (x2 - x0)) / area;
    const down = ((x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)) / area;
    return [across * this.columns, down * this.rows];
  }

  at(point) {
    return this.between(...this.cellOf(point));
  }

  nearest(point) {
    const [column, row] = this.cellOf(point).map(Math.floor);
    const isInside = column >= 0 && row >= 0 && column < this.columns && row < this.rows;
    return isInside ? this.values[row * this.columns + column] : NaN;
  }
}

function readGround({ bounds: [west, south, east, north], columns, rows, low, rise, steps }) {
  const heights = new Float32Array(unpack(steps, Uint16Array)).map((step) => (step ? low + (step - 1) * rise : NaN));
  const ground = new Raster([[west, north], [east, north], [west, south]], columns, rows, heights);
  return Object.assign(ground, { cell: (east - west) / columns, low, span: 65534 * rise });
}

// A margin was rounded down to its step, so the middle of that step is the best guess.
function readSignal({ corners, columns, rows, step, floor, steps }) {
  const margins = new Float32Array(unpack(steps, Int8Array)).map((n) => (n === -128 ? NaN : (n + 0.5) * step));
  return Object.assign(new Raster(corners, columns, rows, margins), { floor: floor + step });
}

// `inkOf(column, row)` gives a pixel as pixelOf does.
function paintedImage(columns, rows, inkOf) {
  const image = new ImageData(columns, rows);
  const pixels = new Uint32Array(image.data.buffer);
  for (let row = 0, k = 0; row < rows; row++) {
    for (let column = 0; column < columns; column++) pixels[k++] = inkOf(column, row);
  }
  const canvas = scratchCanvas(columns, rows);
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function drawPicture({ pen: { context }, view }, image, corners, alpha = 1) {
  const [[x, y], [rightX, rightY], [belowX, belowY]] = corners.map((corner) => view.toScreen(corner));
  context.save();
  context.globalAlpha = alpha;
  context.transform(rightX - x, rightY - y, belowX - x, belowY - y, x, y);
  context.drawImage(image, 0, 0, 1, 1);
  context.restore();
}

function drawBasemap(map) {
  for (const picture of map.plan.basemap) {
    picture.image ??= Object.assign(new Image(), { onload: () => map.redraw(), src: `data:image/jpeg;base64,${picture.jpeg}` });
    if (picture.image.naturalWidth) drawPicture(map, picture.image, picture.corners);
  }
  fadeGround(map);
}

// So that the plan stands out from a busy map.
function fadeGround({ pen, view }) {
  pen.paint((path) => path.rect(0, 0, view.width, view.height), { fill: "#fff", alpha: 0.3 });
}

// Lit from the north-west, and darker where higher.
function hillshade({ columns, rows, values, cell, low, span }) {
  const slope = (k) => (values[k + 1] - values[k - 1] + values[k + columns] - values[k - columns]) / (2 * cell);
  const slopes = [];
  for (let k = 0; k < values.length; k += 101) if (Number.isFinite(slope(k))) slopes.push(Math.abs(slope(k)));
  // Gentle hills are brought out, but a plain's noise is not.
  const steep = Math.max(Float64Array.from(slopes).sort()[Math.floor(0.95 * slopes.length)] ?? 0, 0.15);
  const inks = Array.from({ length: 121 }, (_, darkness) => pixelOf("#544a34", darkness / 255));
  return paintedImage(columns, rows, (column, row) => {
    const k = row * columns + column;
    const darkness = 0.2 - 0.45 * Math.tanh(slope(k) / steep) + (0.25 * (values[k] - low)) / Math.max(span, 50);
    return column && column < columns - 1 && darkness > 0 ? inks[Math.round(120 * Math.min(darkness, 1))] : 0;
  });
}

function drawTerrain(map) {
  const { ground } = map.plan;
  drawPicture(map, (ground.image ??= hillshade(ground)), ground.corners);
}

// Painted finer than its grid, so that the edges of the bands stay smooth when zoomed in. Ground
// that a cell spans and does not serve is in shadow; other unserved ground stays clear.
function signalImage({ signal, signalBands, colours, stations, radius, ground }) {
  const fine = clamp(Math.floor(Math.sqrt(2.3e6 / signal.values.length)), 1, 6);
  const [columns, rows] = [signal.columns * fine, signal.rows * fine];
  const [[x0, y0], [x1, y1]] = signal.corners;
  const within = (reach) => {
    const marks = new Uint8Array(columns * rows);
    for (const [u, v] of stations.filter(({ relay }) => !relay).map(({ at }) => signal.cellOf(at))) {
      for (let row = Math.max(0, Math.ceil(fine * v - reach)); row < Math.min(rows, fine * v + reach); row++) {
        const half = Math.sqrt(reach ** 2 - (row - fine * v) ** 2);
        marks.fill(1, row * columns + clamp(fine * u - half, 0, columns), row * columns + clamp(fine * u + half, 0, columns));
      }
    }
    return marks;
  };
  // The grid's cells along a rim straddle it, and say nothing about shadows.
  const rim = (radius * columns) / Math.hypot(x1 - x0, y1 - y0);
  const [spanned, near] = [within(rim - 1.5 * fine), within(rim)];
  // At a shadow's edge the margin jumps. Clipped alike on both sides, the edge falls halfway.
  const clipped = (low, high) => new Raster(signal.corners, signal.columns, signal.rows, signal.values.map((db) => clamp(db, low, high)));
  const [sides, served] = [clipped(-1, 1), clipped(0, Infinity)];
  const inks = signalBands.map(([, colour]) => pixelOf(colour, 1));
  const shadow = pixelOf(colours.shadow, 1);
  return paintedImage(columns, rows, (column, row) => {
    const u = (column + 0.5) / fine;
    const v = (row + 0.5) / fine;
    if (!near[row * columns + column]) return 0;
    const side = sides.between(u, v);
    if (!(side >= 0)) return side < 0 && ground && spanned[row * columns + column] ? shadow : 0;
    const margin = Math.max(served.between(u, v), served.values[Math.floor(v) * signal.columns + Math.floor(u)] - 1);
    let band = inks.length - 1;
    while (margin < signalBands[band][0]) band--;
    return inks[band];
  });
}

function drawSignal(map) {
  const { signal } = map.plan;
  drawPicture(map, (signal.image ??= signalImage(map.plan)), signal.corners, 0.55);
}
