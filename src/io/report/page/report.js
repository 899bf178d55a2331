// Lays out the page from its data.

// A linear problem in a kept space or by a polynomial. Steps in series can be exact too, but only in a part.
function takesNoSteps({ method, solver }) {
  return method.linear === "exact" && (solver.basis != null || solver.matrix_equation !== "direct");
}

// `states` has the number `stored`, and that of the run's `steps`.
function statesNote(times, { stored, steps }) {
  const apart = steps / (times.length - 1);
  return [
    times.length < stored ? `${count(times.length)} of the ${count(stored)} stored states, with the extremes.`
      : stored < 100 && `States stored: ${stored}. Set output.every for more.`,
    apart > (times.length < 1000 ? 1.5 : 0.9)
      && `The states are ${apart < 1.5 ? "a step" : `about ${number(apart, 2)} steps`} apart, so faster motion is not shown; probes show it.`,
  ].filter(Boolean).join(" ");
}

function addNotice(kind, text) {
  document.getElementById("notices").append(element("p", `notice ${kind}`, text));
}

function showSummary(summary) {
  const { status, message, method, solver, time, energy, seconds } = summary;
  const words = { ok: "finished", failed: "failed", interrupted: "interrupted" };
  Object.assign(document.getElementById("status"), { className: status, textContent: words[status] });
  if (message) addNotice(status === "ok" ? "note" : status, message[0].toUpperCase() + message.slice(1));
  summary.warnings.forEach((text) => addNotice("warning", text));
  summary.notes.forEach((text) => addNotice("note", text));

  const add = (label, value, detail) => document.getElementById("figures").append(
    element("div", "", element("dt", "", label), element("dd", "value", value), element("dd", "detail", detail)));
  add("Unknowns", count(summary.unknowns), summary.ranks > 1 ? `${summary.ranks} ranks`
    : `${summary.threads} thread${summary.threads === 1 ? "" : "s"}`);
  if (summary.cells) add("Cells", summary.cells.join(" × "), "of the grid");
  if (takesNoSteps(summary)) {
    add("Method", "exact", "for the linear part");
    add("Solver", solver.basis == null ? "polynomial" : "kept space",
      solver.basis == null ? "with no basis" : `of ${count(solver.basis)} vectors`);
  } else {
    add("Method", `${summary.caputo ? "F" : ""}HBVM(${method.k},${method.s})`,
      summary.caputo ? `Caputo order ${number(summary.caputo, 6)}` : `order ${2 * method.s}${method.linear === "exact" ? ", the linear part exactly" : ""}`);
    add("Solver", solver.nonlinear, solver.matrix_equation ?? "");
  }
  add("Steps", count(time.steps), `to t = ${number(time.reached, 6)}, ${count(time.rejected)} rejected`);
  if (Number.isFinite(energy?.max_abs_error)) {
    const relative = energy.max_rel_error !== null;
    add("Largest energy error", number(energy.max_rel_error ?? energy.max_abs_error, 2),
      `${relative ? "relative" : "absolute"}; H starts at ${number(energy.initial, 6)}`);
  }
  if ((summary.energy?.removed ?? null) !== null)
    add("Energy removed", number(summary.energy.removed, 3), "by numerical damping");
  if (summary.lyapunov) {
    const [first, ...others] = summary.lyapunov.map((exponent) => number(exponent, 4));
    add("Largest Lyapunov exponent", first, others.length ? `then ${others.slice(0, 5).join(", ")}${others.length > 5 ? ", …" : ""}` : "");
  }
  if (summary.events !== null) add("Events", count(summary.events), "in events.csv");
  const total = seconds.setup + seconds.integrate;
  add("Time", total < 1 ? `${number(1000 * total, 3)} ms` : `${number(total, 3)} s`,
    `${count(summary.factorizations)} factorization${summary.factorizations === 1 ? "" : "s"}`);
}

const unpackCurves = ({ curves }) => curves.map(({ name, t, y }) => ({ name, t: doublesOf(t), y: doublesOf(y) }));

// The invariants that are `probed` have their charts among the probes.
function showHistory(history, summary, probed) {
  const [h, energy, error, k, ...rest] = unpackCurves(history);
  const unnamed = ({ t, y }) => [{ t, y }];
  const ofSteps = ({ name, t, y }) => ({ name: name.replace(/_iterations$/, "").replace("_", " "), t: t.slice(1), y: y.slice(1) });
  if (!neverMoves(error)) addCurves(addCard("Energy error", ""), unnamed(error));
  const { initial, final, max_abs_error: largest } = summary?.energy ?? {};
  const changes = largest === null || Math.abs(final - initial) > 10 * largest;
  if (!neverMoves(energy) && changes) addCurves(addCard("Energy", ""), unnamed(energy));

  const sizes = { ...ofSteps(h), y: h.y.slice(1).map(Math.abs) };
  const [least, greatest] = extent([sizes.y]);
  const log = greatest > 100 * least;
  // Where the linear part is exact, the steps only place the rows of the output.
  if (sizes.t.length > 1 && !(summary && takesNoSteps(summary))) addCurves(addCard("Step size", ""), unnamed(sizes), { log, fromZero: !log });

  const counts = rest.slice(0, 4).filter((curve) => !neverMoves(curve));
  if (counts.length && k.y.some((value) => value !== k.y[0])) counts.push({ ...k, name: "nodes k" });
  if (counts.length && sizes.t.length > 1) {
    addCurves(addCard("Iterations in a step", ""), counts.map(ofSteps), { height: 172, whole: true, fromZero: true });
  }

  for (const { name, t, y } of rest.slice(4).filter(({ name, t }) => t.length > 1 && !probed.includes(name))) {
    const card = addCard(`Change in ${name}`, "");
    addCurves(card, [{ t, y: y.map((value) => value - y[0]) }], { height: 172 });
    addCaption(card, `From ${number(y[0], 10)}.`);
  }
  if (history.count > history.curves.length) addNotice("note", "history.csv has more invariants than are drawn here.");
}

function showSensitivities({ count: all, rows, columns }) {
  if (all === 0) return;
  const line = (tag, name, place, value) => element("tr", "",
    element(tag, "", name), ...(rows > 1 ? [element(tag, "", place)] : []), element(tag, "figure", value));
  const card = addCard("Sensitivities", "half");
  card.append(element("div", "scrolling", element("table", "peaks",
    line("th", "column", "in row", rows > 1 ? "largest" : "value"),
    ...columns.map(({ name, row, value }) => line("td", name, row, number(doublesOf(value)[0], 8))))));
  addCaption(card, "The derivatives of the last state, from sensitivities.csv.",
    all > columns.length && `These are the first ${columns.length} of its ${count(all)} columns.`);
}

function showPage() {
  const data = JSON.parse(document.getElementById("data").textContent);
  document.title = `${data.title} · hbvm report`;
  document.getElementById("title").textContent = data.title;
  const summary = data.summary.endsWith("…") ? null : JSON.parse(data.summary);
  if (summary) showSummary(summary);
  else addNotice("warning", "The summary is too long for this page: see summary.json.");

  const show = { field: showField, variables: showVariables, bodies: showBodies, shape: showShape,
    none: () => addNotice("note", "No state was stored: the run reached none of output.times.") };
  show[data.solution.kind](data.solution, { stored: data.states, steps: summary?.time.steps });
  showSensitivities(data.sensitivities);
  showLoads(data.loads);
  showProbes(data.probes, summary, data.motion);
  showHistory(data.history, summary, data.probes.curves.map(({ name }) => name));
  addCard("The problem as it was run", "whole").append(element("pre", "", data.problem));

  const draw = () => Plot.all.forEach((plot) => plot.draw());
  addEventListener("resize", draw);
  draw();
}

addEventListener("error", ({ message }) => addNotice("failed", `This page could not be drawn: ${message}`));
showPage();
