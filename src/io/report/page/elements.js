// The page's building blocks. Users' text only ever becomes a text node.

function element(tag, className = "", ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return bytes;
}

const doublesOf = (base64) => new Float64Array(bytesOf(base64).buffer);

function number(value, digits = 4) {
  if (!Number.isFinite(value)) return "none";
  const rounded = Number(value.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e6);
  const text = plain ? String(rounded) : rounded.toExponential().replace("e+", "e");
  return text.replaceAll("-", "−");
}

const count = (value) => value.toLocaleString("en");

function addCard(title, size, ...controls) {
  const heading = element("div", "heading", element("h2", "", title), ...controls);
  const card = element("section", `card ${size}`, heading);
  document.getElementById("cards").append(card);
  return card;
}

function addCaption(card, ...sentences) {
  const text = sentences.filter(Boolean).join(" ");
  if (text) card.append(element("p", "caption", text));
}

function choice(label, names, selected, changed) {
  const select = element("select", "", ...names.map((name) => element("option", "", name)));
  select.selectedIndex = selected;
  select.setAttribute("aria-label", label);
  select.addEventListener("input", changed);
  return select;
}

function checkbox(label, checked, changed) {
  const input = Object.assign(element("input"), { type: "checkbox", checked });
  input.addEventListener("input", changed);
  return { node: element("label", "detail", input, label), checked: () => input.checked };
}

// Chooses one of `places`.
function slider(name, places, first, changed) {
  const input = Object.assign(element("input"), { type: "range", max: places.length - 1 });
  input.setAttribute("aria-label", name);
  const output = element("output");
  const index = () => Number(input.value);
  const set = (value) => {
    input.value = value;
    output.textContent = `${name} = ${number(places[value], 5)}`;
  };
  set(first);
  input.addEventListener("input", () => {
    set(index());
    changed();
  });
  return { node: element("div", "slider", input, output), index, set };
}

// A slider at the last time, with a button that plays the run in a few seconds.
function timeSlider(times, changed) {
  const control = slider("t", times, times.length - 1, changed);
  const button = element("button", "", "Play");
  const last = times.length - 1;
  let timer = null;
  const stop = () => {
    clearInterval(timer);
    timer = null;
    button.textContent = "Play";
  };
  const advance = () => {
    control.set(Math.min(last, control.index() + Math.ceil(last / 250)));
    changed();
    if (control.index() === last) stop();
  };
  button.addEventListener("click", () => {
    if (timer !== null) return stop();
    if (control.index() === last) control.set(0);
    changed();
    button.textContent = "Pause";
    timer = setInterval(advance, Math.min(400, Math.max(30, 5000 / times.length)));
  });
  control.node.prepend(button);
  return control;
}
