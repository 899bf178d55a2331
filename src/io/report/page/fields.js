// Solutions on grids, and long vectors: a space-time map, frames, or slices.

// An array of values for each time.
function unpackFrames(packed, bytes, times) {
  const [low, high] = [packed.low, packed.high].map(doublesOf);
  const raw = bytesOf(packed.levels);
  const [levels, top] = bytes === 1 ? [raw, 254] : [new Uint16Array(raw.buffer), 65534];
  const size = levels.length / times.length;
  return Array.from(times, (_, k) =>
    Float64Array.from(levels.subarray(k * size, (k + 1) * size))
      .map((level) => low[k] + (level / top) * (high[k] - low[k])));
}

// Each field becomes {name, frames}.
function unpackFields({ fields, bytes, complex }, times) {
  const unpacked = fields.map((field) => ({ name: field.name, frames: unpackFrames(field, bytes, times) }));
  if (!complex) return unpacked;
  const [re, im] = unpacked.map(({ frames }) => frames);
  const frames = re.map((frame, k) => frame.map((value, i) => value ** 2 + im[k][i] ** 2));
  return [{ name: "|ψ|²", frames }, ...unpacked];
}

// Values of both signs get a scale with zero in the middle.
function colourRange(frames) {
  const [low, high] = extent(frames);
  const size = Math.max(-low, high);
  if (low < -0.01 * size && high > 0.01 * size) return [-size, size];
  if (low < 0 && high > 0) return high === size ? [0, high] : [low, 0];
  return padded([low, high], 0);
}

// The axis from the edge of the first point's cell to that of the last.
function cellAxis({ name, places }) {
  const half = (places.at(-1) - places[0]) / (2 * (places.length - 1)) || 0.5;
  return { name, range: [places[0] - half, places.at(-1) + half], whole: name === "unknown" };
}

// The frame nearest to each of `rows` even times. A blend of two would show waves that are not there.
// Where several frames fall into one row, that with the largest motion is taken.
function nearestFrames(times, range, rows, frames) {
  const order = Array.from(times.keys()).sort((a, b) => times[a] - times[b]);
  let at = 0;
  const chosen = Array.from({ length: rows }, (_, row) => {
    const t = range[0] + ((row + 0.5) / rows) * (range[1] - range[0]);
    while (at + 1 < order.length && times[order[at]] + times[order[at + 1]] < 2 * t) at++;
    return order[at];
  });
  const sizes = frames.map((frame) => Math.max(...extent([frame]).map(Math.abs)));
  times.forEach((t, k) => {
    const row = Math.min(rows - 1, Math.floor(((t - range[0]) / (range[1] - range[0])) * rows));
    if (sizes[k] > sizes[chosen[row]]) chosen[row] = k;
  });
  return chosen;
}

function addSpaceTime(parent, [axis], times, view) {
  const range = padded(extent([times]), 0);
  const map = new Plot(parent, 330, (plot) => {
    const { frames } = view.field();
    const rows = nearestFrames(times, range, 600, frames);
    const value = (i, row) => frames[rows[row]][i];
    const shown = frames.filter((_, k) => rows.includes(k));
    plot.axes(cellAxis(axis), { name: "t", range }, { right: 66 });
    plot.image(axis.places.length, rows.length, value, colourRange(shown));
    plot.line(plot.x.range, [0, 0].fill(times[view.frame()]), "#1c2430", 1);
  });
  const profile = new Plot(parent, 330, (plot) => {
    const { name, frames } = view.field();
    plot.axes(cellAxis(axis), { name, range: padded(extent(view.scaledFrames())) });
    if (!view.rescaled()) plot.line(axis.places, frames[0], "#b9c1cc");
    plot.line(axis.places, frames[view.frame()], palette[0], 1.8);
  });
  return [map, profile];
}

// The plane of two axes, at the place that `across` gives along the third if there is one.
function addPlane(parent, axes, [a, b], view, across) {
  const sides = axes.map(({ places }) => places.length);
  const stride = (axis) => sides.slice(axis + 1).reduce((product, side) => product * side, 1);
  const [alongA, alongB] = [stride(a), stride(b)];
  return new Plot(parent, across ? 310 : 440, (plot) => {
    const frame = view.field().frames[view.frame()];
    const first = across ? across.index() * stride(3 - a - b) : 0;
    plot.axes(cellAxis(axes[a]), cellAxis(axes[b]), { equal: "fit", right: 66 });
    const value = (i, j) => frame[first + i * alongA + j * alongB];
    plot.image(sides[a], sides[b], value, colourRange(view.scaledFrames()));
  });
}

function showField(solution, states) {
  const times = doublesOf(solution.t);
  const axes = solution.axes.map((axis) => ({ ...axis, places: doublesOf(axis.places) }));
  const fields = unpackFields(solution, times);
  let plots = [];
  const draw = () => plots.forEach((plot) => plot.draw());
  const field = choice("field", fields.map(({ name }) => name), 0, draw);
  const rescale = checkbox("scale to this time", axes.length > 1, draw);
  const time = timeSlider(times, draw);
  const view = {
    field: () => fields[field.selectedIndex],
    frame: time.index,
    rescaled: rescale.checked,
    scaledFrames: () => view.field().frames.filter((_, k) => !rescale.checked() || k === time.index()),
  };

  const card = addCard("Solution", "whole", rescale.node, field);
  const row = element("div", "plots");
  card.append(row);
  if (axes.length === 1) {
    plots = addSpaceTime(row, axes, times, view);
  } else if (axes.length === 2) {
    plots = [addPlane(row, axes, [0, 1], view)];
  } else {
    const controls = element("div", "controls");
    card.append(controls);
    plots = [[0, 1], [0, 2], [1, 2]].map((plane) => {
      const { name, places } = axes[3 - plane[0] - plane[1]];
      const across = slider(name, places, places.length >> 1, draw);
      controls.append(across.node);
      return addPlane(row, axes, plane, view, across);
    });
  }
  card.append(time.node);
  const shown = axes.map(({ places }) => count(places.length)).join(" × ");
  const all = axes.map(({ points }) => count(points)).join(" × ");
  addCaption(card, shown !== all && `The ${all} points are drawn as ${shown} blocks, each with its value of largest size.`, statesNote(times, states));
}
