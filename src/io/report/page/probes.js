// The loads, the probes and their peaks. Only curves of one unit share a chart.

const quantityNames = { u: "displacement", v: "velocity", a: "acceleration", a_total: "total acceleration", reaction: "reaction" };
const turningNames = { u: "rotation", v: "angular velocity", a: "angular acceleration",
  a_total: "total angular acceleration", reaction: "reaction moment" };
const directionNames = [, "x", "y", "z", "about x", "about y", "about z"];

// `ofStructure` says that u is a displacement.
function quantityOf({ quantity, direction }, ofStructure) {
  return (ofStructure && (direction >= 4 && direction <= 6 ? turningNames : quantityNames)[quantity]) || quantity;
}

// As [key, items], in the order in which the keys first come.
function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return [...groups];
}

const neverMoves = ({ y }) => y.every((value) => value === 0);

function showLoads(loads) {
  const curves = unpackCurves(loads).filter((curve) => !neverMoves(curve));
  const groups = grouped(curves, ({ name }) => (name.startsWith("ground") ? "Ground acceleration" : "Load amplitude"));
  for (const [title, group] of groups) {
    const card = addCard(title, groups.length > 1 ? "half" : "whole");
    addCurves(card, group, { height: 170, fromZero: true });
    addCaption(card, loads.count > loads.curves.length && `Only the first ${loads.curves.length} of ${loads.count} loads are drawn.`);
  }
}

function showPeaks(columns, all, described) {
  const labelled = columns.some(({ node }) => node !== undefined);
  const row = (tag, words, numbers) => element("tr", "",
    ...words.map((text) => element(tag, "", text)), ...numbers.map((text) => element(tag, "figure", text)));
  const words = (name, quantity, node, direction) => [name, ...(described ? [quantity] : []), ...(labelled ? [node, direction] : [])];
  const rows = grouped(columns, ({ title }) => title).flatMap(([, group]) => group).map(({ name, title, node, direction, peak }) =>
    row("td", words(name, title, `${node ?? ""}`, directionNames[direction] ?? `${direction ?? ""}`), [number(peak.value, 6), number(peak.t, 6)]));
  const card = addCard("Peaks", "half");
  card.append(element("div", "scrolling", element("table", "peaks",
    row("th", words("column", "quantity", "node", "direction"), ["peak", "at t"]), ...rows)));
  addCaption(card, "The values of largest size, also between the steps.",
    all > columns.length && `These are the first ${columns.length} of the ${count(all)} in summary.json.`);
}

function showProbes(probes, summary, ofStructure) {
  if (probes.count === 0) return;
  const peaks = Object.values(summary?.peaks ?? {});
  const columns = probes.columns.map((column, i) => ({ ...column, title: quantityOf(column, ofStructure), peak: peaks[i] }));
  if (columns.every(({ peak }) => peak)) showPeaks(columns, probes.count, ofStructure);
  const curves = unpackCurves(probes).map((curve, i) => ({ ...columns[i], ...curve, sampled: i >= probes.outlined,
    name: columns[i].node === undefined ? curve.name : `${curve.name} (${columns[i].node}.${columns[i].direction})` }));
  let card = null;
  for (const [title, group] of grouped(curves.filter((curve) => !neverMoves(curve)), ({ title }) => title)) {
    card = addCard(title ? `Probes: ${title}` : "Probes", "half");
    addCurves(card, group, { height: 220 });
  }
  if (card) addCaption(card, probes.count > curves.length && `The charts have the first ${curves.length} of ${count(probes.count)} columns of probes.csv.`);
}
