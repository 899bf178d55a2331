// Triangles and lines in a picture with a depth for each pixel, so that the nearest is seen.

// A corner is a place in `screen`, which has x, y and the nearness for each, in pixels.
class Raster {
  constructor(width, height) {
    this.image = new ImageData(width, height);
    this.pixels = new Uint32Array(this.image.data.buffer);
    this.nearness = new Float32Array(width * height);
    this.canvas = Object.assign(element("canvas"), { width, height });
    Object.assign(this, { width, height });
  }

  clear() {
    this.pixels.fill(0);
    this.nearness.fill(-Infinity);
  }

  // The corners' `levels` choose among the colours, which `light`, up to 256, dims.
  triangle(screen, a, b, c, levels, colours, light) {
    const { width, pixels, nearness } = this;
    const x = screen[3 * a], y = screen[3 * a + 1], z = screen[3 * a + 2];
    const bx = screen[3 * b] - x, by = screen[3 * b + 1] - y, cx = screen[3 * c] - x, cy = screen[3 * c + 1] - y;
    const area = bx * cy - by * cx;
    if (!(Math.abs(area) > 1e-9)) return;
    const bz = screen[3 * b + 2] - z, cz = screen[3 * c + 2] - z;
    const level = levels[a], bLevel = levels[b] - level, cLevel = levels[c] - level;
    const left = Math.max(0, Math.ceil(x + Math.min(0, bx, cx))), right = Math.min(width - 1, x + Math.max(0, bx, cx));
    const bottom = Math.min(this.height - 1, y + Math.max(0, by, cy));
    for (let j = Math.max(0, Math.ceil(y + Math.min(0, by, cy))); j <= bottom; j++) {
      for (let i = left; i <= right; i++) {
        const ofB = ((i - x) * cy - (j - y) * cx) / area, ofC = (bx * (j - y) - by * (i - x)) / area;
        if (ofB < -1e-6 || ofC < -1e-6 || ofB + ofC > 1 + 1e-6) continue;
        const near = z + ofB * bz + ofC * cz, at = j * width + i;
        if (near <= nearness[at]) continue;
        nearness[at] = near;
        pixels[at] = dimmed(colours[Math.round(level + ofB * bLevel + ofC * cLevel)] ?? colours[0], light);
      }
    }
  }

  // paint(pixel, fraction) gives each pixel that is seen. A line wins over a face that is up to
  // `lead` nearer, or else a face would hide its own edges.
  line(screen, a, b, thickness, lead, paint) {
    const { width, height, pixels, nearness } = this;
    const x = screen[3 * a], y = screen[3 * a + 1], z = screen[3 * a + 2];
    const dx = screen[3 * b] - x, dy = screen[3 * b + 1] - y, dz = screen[3 * b + 2] - z;
    const steps = Math.min(width + height, Math.ceil(Math.max(1, Math.abs(dx), Math.abs(dy))));
    for (let step = 0; step <= steps; step++) {
      const fraction = step / steps, near = z + fraction * dz;
      const left = Math.round(x + fraction * dx - (thickness - 1) / 2);
      const top = Math.round(y + fraction * dy - (thickness - 1) / 2);
      for (let j = Math.max(0, top); j < Math.min(height, top + thickness); j++) {
        for (let i = Math.max(0, left); i < Math.min(width, left + thickness); i++) {
          const at = j * width + i;
          if (near + lead < nearness[at]) continue;
          nearness[at] = Math.max(near, nearness[at]);
          pixels[at] = paint(pixels[at], fraction);
        }
      }
    }
  }

  drawOn(context, width, height) {
    this.canvas.getContext("2d").putImageData(this.image, 0, 0);
    context.imageSmoothingQuality = "high";
    context.drawImage(this.canvas, 0, 0, width, height);
  }
}

// A pixel's bytes are red, green, blue and the opacity, from the lowest.
const dimmed = (pixel, light) =>
  (pixel & 0xff000000) | ((((pixel & 0xff00ff) * light) >>> 8) & 0xff00ff) | ((((pixel & 0xff00) * light) >>> 8) & 0xff00);
