// A structure's deformed shape, which can be played and turned.

const motionColours = gradient([0x3d6fd1, 0x35b0c9, 0x7fcf7a, 0xf2d94e, 0xf08a33, 0xd6312b]);

const vectorAt = (values, i) => [values[3 * i], values[3 * i + 1], values[3 * i + 2]];
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

// Of length 1. It also serves for a polygon that is not flat.
function normalOf(places, polygon) {
  let x = 0, y = 0, z = 0;
  for (let i = 0; i < polygon.length; i++) {
    const a = 3 * polygon[i], b = 3 * polygon[(i + 1) % polygon.length];
    x += (places[a + 1] - places[b + 1]) * (places[a + 2] + places[b + 2]);
    y += (places[a + 2] - places[b + 2]) * (places[a] + places[b]);
    z += (places[a] - places[b]) * (places[a + 1] + places[b + 1]);
  }
  const size = Math.hypot(x, y, z) || 1;
  return [x / size, y / size, z / size];
}

// The polygons' edges, each once. At a `sharp` one the surface ends, or bends by over 35°. Where
// points were `merged`, the slivers that are left point anywhere, so only the ends count.
function edgesOf(positions, polygons, merged) {
  const edges = new Map();
  for (const polygon of polygons) {
    const normal = normalOf(positions, polygon);
    polygon.forEach((a, i) => {
      const b = polygon[(i + 1) % polygon.length];
      const key = Math.min(a, b) * 65536 + Math.max(a, b);
      const known = edges.get(key);
      if (known) known.sharp = !merged && Math.abs(dot(known.normal, normal)) < 0.82;
      else edges.set(key, { a, b, normal, sharp: true });
    });
  }
  return [...edges.values()];
}

function unpackShape(shape) {
  const positions = new Float32Array(bytesOf(shape.positions).buffer);
  const listed = new Uint16Array(bytesOf(shape.pieces).buffer);
  const pieces = [];
  for (let i = 0; i < listed.length; i += listed[i] + 1) pieces.push(listed.subarray(i + 1, i + 1 + listed[i]));
  const polygons = pieces.filter(({ length }) => length > 2);
  const times = doublesOf(shape.t);
  const merged = positions.length < 3 * shape.surfacePoints;
  const box = [0, 1, 2].map((axis) => extent([positions.filter((_, i) => i % 3 === axis)]));
  return { positions, polygons, times, edges: edgesOf(positions, polygons, merged), merged,
    members: pieces.filter(({ length }) => length <= 2).map((piece) => ({ a: piece[0], b: piece.at(-1) })),
    frames: unpackFrames(shape, shape.bytes, times), sides: box.map(([low, high]) => high - low) };
}

// A view is its rows: the directions to the right, upwards, and towards the eye.
function turned([right, up, out], across, down) {
  const mix = (a, b, angle) => a.map((x, i) => Math.cos(angle) * x + Math.sin(angle) * b[i]);
  const towards = mix(out, right, -across);
  return [mix(right, out, across), mix(up, towards, -down), mix(towards, up, down)];
}

function viewsOf() {
  const [x, y, z] = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
  const [xy, xz, yz] = [[x, y, z], [x, z, [0, -1, 0]], [y, z, x]];
  return { "z up": turned(xz, -0.55, 0.38), "y up": turned(xy, -0.55, 0.38), "x, y": xy, "x, z": xz, "y, z": yz };
}

// What stays in a plane is seen face on.
function firstViewOf({ sides, frames }, peak) {
  const moves = [0, 1, 2].map((axis) => Math.max(...extent([frames[peak].filter((_, i) => i % 3 === axis)]).map(Math.abs)));
  const isFlat = (axis) => sides[axis] <= 1e-6 * Math.max(...sides) && moves[axis] <= 0.01 * Math.max(...moves);
  return isFlat(2) ? "x, y" : isFlat(1) ? "x, z" : isFlat(0) ? "y, z" : sides[1] > 2 * Math.max(sides[0], sides[2]) ? "y up" : "z up";
}

// Round factors, of which the middle one draws the longest displacement as about 7% of the
// structure. A motion that is large already starts at its true size.
function magnifications(size, longest) {
  const fitting = longest > 0 && size > 0 ? (0.07 * size) / longest : 1;
  const round = (i) => Number(`${[1, 2, 5][((i % 3) + 3) % 3]}e${Math.floor(i / 3)}`);
  const middle = fitting > 0.1 && fitting < 1 ? 0 : Math.round(3 * Math.log10(fitting));
  const steps = [...new Set([0, ...Array.from({ length: 9 }, (_, i) => middle - 4 + i)])].sort((a, b) => a - b);
  return { factors: steps.map(round), first: steps.indexOf(middle) };
}

function projected(positions, frame, factor, view) {
  const places = new Float64Array(positions.length);
  for (let i = 0; i < places.length; i += 3) {
    for (let row = 0; row < 3; row++) {
      for (let axis = 0; axis < 3; axis++) places[i + row] += view[row][axis] * (positions[i + axis] + factor * frame[i + axis]);
    }
  }
  return places;
}

// Returns the function that turns projected places into pixels. It has room for all the frames, so
// that the picture stands still as they play.
function framing({ positions, frames }, factor, view, { width, height }) {
  const rest = projected(positions, frames[0], 0, view);
  const [across, up] = [0, 1].map((row) => {
    const [x, y, z] = view[row].map((part) => factor * part);
    let [low, high] = extent([rest.filter((_, i) => i % 3 === row)]);
    for (const frame of frames) {
      for (let i = 0; i < rest.length; i += 3) {
        const place = rest[i + row] + x * frame[i] + y * frame[i + 1] + z * frame[i + 2];
        if (place < low) low = place;
        if (place > high) high = place;
      }
    }
    return { middle: (low + high) / 2, span: high - low };
  });
  const scale = 0.92 / (Math.max(across.span / width, up.span / height) || 1);
  return (places) => places.map((place, i) => (i % 3 === 0 ? width / 2 + scale * (place - across.middle)
    : i % 3 === 1 ? height / 2 - scale * (place - up.middle) : scale * place));
}

function paintShape(raster, { polygons, edges, members, merged }, rest, moved, levels, pixel) {
  raster.clear();
  for (const polygon of polygons) {
    const light = Math.round(150 + 106 * Math.abs(dot(normalOf(moved, polygon), [-0.3, -0.42, 0.856])));
    // The fan starts at the middle of an edge if there is one, and so has no flat triangle.
    const corner = (i) => polygon[(i + 1) % polygon.length];
    for (let i = 2; i < polygon.length; i++) raster.triangle(moved, corner(0), corner(i - 1), corner(i), levels, motionColours, light);
  }
  const lengthOf = ({ a, b }) => Math.hypot(moved[3 * a] - moved[3 * b], moved[3 * a + 1] - moved[3 * b + 1]);
  const crowded = merged || edges.reduce((sum, edge) => sum + lengthOf(edge), 0) < 5 * pixel * edges.length;
  for (const { a, b, sharp } of edges) {
    if (sharp || !crowded) raster.line(moved, a, b, Math.ceil(pixel / 2), 1.5 * pixel, (old) => dimmed(old | 0xff000000, 150));
  }
  for (const { a, b } of [...edges.filter(({ sharp }) => sharp), ...members]) {
    raster.line(rest, a, b, a === b ? 4 * pixel : pixel, -pixel, () => 0xffccc1b9);
  }
  for (const { a, b } of members) {
    raster.line(moved, a, b, (a === b ? 7 : 3) * pixel, 2 * pixel,
      (_, fraction) => motionColours[Math.round(levels[a] + fraction * (levels[b] - levels[a]))]);
  }
}

function paintAxes(plot, view, left, top) {
  const { context } = plot;
  Object.assign(context, { strokeStyle: "#5d6877", lineWidth: 1 });
  for (let axis = 0; axis < 3; axis++) {
    const [x, y] = [view[0][axis], -view[1][axis]];
    const size = Math.hypot(x, y);
    if (size < 0.1) continue;
    context.stroke(new Path2D(`M ${left} ${top} l ${24 * x} ${24 * y}`));
    plot.text("xyz"[axis], left + (24 + 8 / size) * x, top + (24 + 8 / size) * y, "center");
  }
}

// Calls turn(across, down), in radians, as the pointer is dragged.
function onDrag(canvas, turn) {
  let last = null;
  canvas.classList.add("turning");
  canvas.addEventListener("pointerdown", (event) => {
    last = event;
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("lostpointercapture", () => { last = null; });
  canvas.addEventListener("pointermove", (event) => {
    if (!last) return;
    turn((event.clientX - last.clientX) / 150, (event.clientY - last.clientY) / 150);
    last = event;
  });
}

function showShape(solution, states) {
  const shape = unpackShape(solution);
  const { node, frame: peak } = solution.longest;
  const [longest] = doublesOf(solution.longest.size);
  const views = viewsOf();
  const names = Object.keys(views);
  const { factors, first } = magnifications(Math.hypot(...shape.sides), longest);
  let view = views[firstViewOf(shape, peak)];
  let raster = null;
  let toPixels = null;
  const reframe = () => {
    toPixels = null;
    plot.draw();
  };
  const side = choice("view", names, Object.values(views).indexOf(view), () => {
    view = views[side.value];
    reframe();
  });
  const factor = choice("magnification", factors.map((value) => `× ${number(value)}`), first, reframe);
  const time = timeSlider(shape.times, () => plot.draw());
  time.set(peak);

  const card = addCard("Deformed shape", "whole", factor, side);
  const plot = new Plot(card, 460, () => {
    const pixel = 2;  // of the raster in one of the page, which smooths the edges
    const [width, height] = [Math.max(20, plot.node.clientWidth - 80), plot.node.clientHeight];
    if (raster?.width !== pixel * width) [raster, toPixels] = [new Raster(pixel * width, pixel * height), null];
    const [frame, scale] = [shape.frames[time.index()], factors[factor.selectedIndex]];
    toPixels ??= framing(shape, scale, view, raster);
    const [rest, moved] = [0, scale].map((times) => toPixels(projected(shape.positions, frame, times, view)));
    const levels = Float32Array.from({ length: frame.length / 3 },
      (_, i) => Math.min(254, (254 * Math.hypot(...vectorAt(frame, i))) / (longest || 1)));
    paintShape(raster, shape, rest, moved, levels, pixel);
    raster.drawOn(plot.context, width, height);
    paintAxes(plot, view, 38, height - 40);
    plot.colourBar(motionColours, [0, longest || 1], width + 10, 40, height - 80);
    plot.text("|u|", width + 15, 24, "center");
  });
  onDrag(plot.canvas, (across, down) => {
    view = turned(view, across, down);
    reframe();
  });
  card.append(time.node);
  addCaption(card,
    longest > 0 ? `Of the stored states, node ${node} moves farthest: by ${number(longest)} at t = ${number(shape.times[peak], 5)}.`
      : "No point of the mesh moves.",
    (shape.members.length || shape.edges.some(({ sharp }) => sharp)) && "Grey lines show the shape at rest.",
    "Drag to turn it.",
    shape.merged && `The surface's ${count(solution.surfacePoints)} points are merged into ${count(shape.positions.length / 3)}; trajectory.xdmf has them all.`,
    statesNote(shape.times, states));
}
