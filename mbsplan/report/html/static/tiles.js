// Street tiles from OpenStreetMap. Nothing is asked for until the reader switches the layer on.

const MOST_TILES_SHOWN = 80;
const MOST_TILES_KEPT = 400;
const MERCATOR_LIMIT = 85.05;

class Tiles {
  constructor(map) {
    this.map = map;
    this.images = new Map();
    this.failed = false;
  }

  draw() {
    const { view, globe } = this.map;
    const [lat, lon] = globe.toDegrees(view.x, view.y);
    const worldPixels = 2 * Math.PI * EQUATOR_RADIUS * Math.cos(lat * RADIAN) * view.scale;
    const zoom = clamp(Math.round(Math.log2(worldPixels / 256)), 0, 19);
    const corners = [[0, 0], [view.width, 0], [0, view.height], [view.width, view.height]]
      .map((corner) => globe.toDegrees(...view.toGround(...corner)))
      .map(([phi, lambda]) => Tiles.index(phi, lambda + 360 * Math.round((lon - lambda) / 360), zoom));
    const [columns, rows] = [0, 1].map((k) => corners.map((corner) => Math.floor(corner[k])));
    const [west, east] = [Math.min(...columns), Math.max(...columns)];
    const [north, south] = [Math.min(...rows), Math.max(...rows)];
    const drawable = Math.abs(lat) < MERCATOR_LIMIT && (east - west + 1) * (south - north + 1) <= MOST_TILES_SHOWN;
    for (let row = north; drawable && row <= south; row++) {
      for (let column = west; column <= east; column++) this.drawTile(zoom, column, row);
    }
    byId("tile-trouble").hidden = drawable && !this.failed;
  }

  static index(lat, lon, zoom) {
    const y = Math.asinh(Math.tan(clamp(lat, -MERCATOR_LIMIT, MERCATOR_LIMIT) * RADIAN));
    return [(lon / 360 + 0.5) * 2 ** zoom, (0.5 - y / (2 * Math.PI)) * 2 ** zoom];
  }

  corner(zoom, column, row) {
    const lat = Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / 2 ** zoom))) / RADIAN;
    return this.map.view.toScreen(this.map.globe.toLocal(lat, (column / 2 ** zoom - 0.5) * 360));
  }

  drawTile(zoom, column, row) {
    const count = 2 ** zoom;
    const image = this.image(`${zoom}/${((column % count) + count) % count}/${row}`);
    if (!image.complete || !image.naturalWidth) return;
    const [x, y] = this.corner(zoom, column, row);
    const [rightX, rightY] = this.corner(zoom, column + 1, row);
    const [belowX, belowY] = this.corner(zoom, column, row + 1);
    const { context } = this.map.pen;
    context.save();
    context.transform(rightX - x, rightY - y, belowX - x, belowY - y, x, y);
    context.drawImage(image, 0, 0, 1.004, 1.004); // The overlap hides the seams.
    context.restore();
  }

  image(key) {
    if (!this.images.has(key)) {
      if (this.images.size >= MOST_TILES_KEPT) this.images.delete(this.images.keys().next().value);
      const image = new Image();
      image.onload = image.onerror = (event) => {
        this.failed = event.type === "error";
        this.map.redraw();
      };
      image.src = `${this.map.plan.tileServer}/${key}.png`;
      this.images.set(key, image);
    }
    return this.images.get(key);
  }

  forgetFailures() {
    if (this.failed) this.images.clear();
    this.failed = false;
  }
}

function drawStreets(map) {
  map.tiles.draw();
  fadeGround(map);
}
