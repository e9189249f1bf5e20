// Degrees on WGS 84 to and from the plane that touches the ellipsoid at the map's origin.

const EQUATOR_RADIUS = 6378137;
const ECCENTRICITY_SQUARED = 0.00669437999014;
const RADIAN = Math.PI / 180;

class Globe {
  constructor([lat, lon]) {
    const [phi, lambda] = [lat * RADIAN, lon * RADIAN];
    const [sin, cos] = [Math.sin, Math.cos];
    this.origin = Globe.cartesian(lat, lon);
    this.east = [-sin(lambda), cos(lambda), 0];
    this.north = [-sin(phi) * cos(lambda), -sin(phi) * sin(lambda), cos(phi)];
    this.up = [cos(phi) * cos(lambda), cos(phi) * sin(lambda), sin(phi)];
  }

  static cartesian(lat, lon) {
    const [phi, lambda] = [lat * RADIAN, lon * RADIAN];
    const normal = EQUATOR_RADIUS / Math.sqrt(1 - ECCENTRICITY_SQUARED * Math.sin(phi) ** 2);
    return [
      normal * Math.cos(phi) * Math.cos(lambda),
      normal * Math.cos(phi) * Math.sin(lambda),
      normal * (1 - ECCENTRICITY_SQUARED) * Math.sin(phi),
    ];
  }

  toLocal(lat, lon) {
    const offset = Globe.cartesian(lat, lon).map((value, k) => value - this.origin[k]);
    return [this.east, this.north].map((axis) => axis.reduce((sum, a, k) => sum + a * offset[k], 0));
  }

  // Drops from the plane along its vertical until the ellipsoid is met.
  toDegrees(x, y) {
    const squash = 1 - ECCENTRICITY_SQUARED;
    const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + (a[2] * b[2]) / squash;
    const start = this.origin.map((value, k) => value + x * this.east[k] + y * this.north[k]);
    const [a, b] = [dot(this.up, this.up), dot(start, this.up)];
    const c = dot(start, start) - EQUATOR_RADIUS ** 2;
    const rise = (Math.sqrt(Math.max(0, b * b - a * c)) - b) / a;
    const [gx, gy, gz] = start.map((value, k) => value + rise * this.up[k]);
    return [Math.atan2(gz, squash * Math.hypot(gx, gy)) / RADIAN, Math.atan2(gy, gx) / RADIAN];
  }
}
