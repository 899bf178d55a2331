// Orbits and time series.

function showVariables(solution, states) {
  const t = doublesOf(solution.t);
  const variables = solution.variables.map(({ name, y, events }) =>
    ({ name, t, y: doublesOf(y), sampled: true, events: doublesOf(events) }));
  if (variables.length > 1) addPhasePlot(variables);
  const card = addCard("Solution", "half");
  // The second half are often velocities, in other units, so they start hidden.
  const shown = variables.length <= 3 && variables[1]?.name !== "v1" ? 3 : Math.min(6, Math.ceil(variables.length / 2));
  addCurves(card, variables, { height: 340, shown });
  const some = solution.count > variables.length;
  addCaption(card, some && `The first ${variables.length} of ${count(solution.count)} variables.`,
    statesNote(t, states));
}

// Many scattered events make a Poincaré section, best seen in a position that varies over them, and
// its momentum. A structure shows its first unknown's velocity.
function firstView(variables) {
  const half = variables.length / 2;
  const width = (values) => extent([values]).reduce((low, high) => high - low);
  const varying = variables.findIndex(({ y, events }) => events.length > 500 && width(events) > 0.01 * width(y));
  const isSection = Number.isInteger(half) && half > 1 && varying >= 0 && varying < half;
  if (isSection) return { first: varying, second: varying + half, isSection };
  return { first: 0, second: variables[half]?.name === "v1" ? half : 1, isSection };
}

function addPhasePlot(variables) {
  const names = variables.map(({ name }) => name);
  const draw = () => plot.draw();
  const events = variables[0].events.length;
  const { first, second, isSection } = firstView(variables);
  const across = choice("horizontal axis", names, first, draw);
  const up = choice("vertical axis", names, second, draw);
  const orbit = checkbox("orbit", !isSection, draw);
  const card = addCard("Orbit", "half", events ? orbit.node : "", up, "against", across);
  const plot = new Plot(card, 360, () => {
    const [x, y] = [across, up].map((select) => variables[select.selectedIndex]);
    const axis = ({ name, y, events }) =>
      ({ name, range: padded(extent(orbit.checked() ? [y, events] : [events])) });
    plot.axes(axis(x), axis(y));
    if (orbit.checked()) plot.path(x.y, y.y, palette[0]);
    plot.dots(x.events, y.events, palette[1], events > 100 ? 1.3 : 3.5);
  });
  addCaption(card, events && "Orange dots are events.");
}

function showBodies(solution, states) {
  const t = doublesOf(solution.t);
  const { names } = solution;
  const paths = solution.positions.map(doublesOf).map((values) =>
    names.map((_, body) => t.map((_, k) => values[k * names.length + body])));
  const planes = [[0, 1], [0, 2], [1, 2]];
  const draw = () => plot.draw();
  const plane = choice("plane", ["x, y", "x, z", "y, z"], 0, draw);
  const time = timeSlider(t, draw);
  const visible = names.map(() => true);
  const card = addCard("Orbits", "half", plane);
  const plot = new Plot(card, 380, () => {
    const [a, b] = planes[plane.selectedIndex];
    const bodies = Array.from(names.keys()).filter((body) => visible[body]);
    const axis = (i) => ({ name: "xyz"[i], range: padded(extent(bodies.map((body) => paths[i][body]))) });
    plot.axes(axis(a), axis(b), { equal: "widen" });
    const now = time.index();
    for (const body of bodies) {
      const [xs, ys] = [a, b].map((i) => paths[i][body].subarray(0, now + 1));
      plot.path(xs, ys, `${colourOf(body)}a0`);
      plot.dots([xs[now]], [ys[now]], colourOf(body), 4.5);
    }
  });
  card.append(time.node);
  const listed = names.slice(0, 16);
  addLegend(card, listed, visible, plot);
  const some = solution.count > names.length;
  addCaption(card, some && `The first ${names.length} of ${count(solution.count)} bodies.`, statesNote(t, states));
  const curves = listed.map((name, body) => ({ name, t, y: paths[0][body], sampled: true }));
  addCurves(addCard("x of each body", "half"), curves, { height: 405, shown: 8 });
}
