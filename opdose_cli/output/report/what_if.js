// The report's controls for staff and people. All the statistics were done beforehand, on a grid
// (planning/what_if/). This looks a design up in it, adds up its cost, and draws.
"use strict";
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("what-if-data").textContent);
  const { words, target } = data;
  const staffed = data.staff.knots.length > 1;
  const sum = (values) => values.reduce((a, b) => a + b, 0);
  const last = (values) => values[values.length - 1];
  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

  // Numbers, as the rest of the report writes them

  const count = (value) => value.toLocaleString("en-US", { maximumFractionDigits: 3 });
  const amount = (value) => count(value < 100 ? Number(value.toPrecision(3)) : Math.round(value));
  const percent = (power) => (power > 0.999 ? "over 99.9%" : `${(100 * power).toFixed(1)}%`);
  const part = (value) => `${(100 * value).toFixed(value < 0.99 ? 0 : 1)}%`;
  const say = (key, values = {}) => words[key].replace(/{(\w+)}/g, (_, name) => values[name]);

  // Looking a design up

  /** Abramowitz and Stegun's 26.2.17, which is good to 1e-7. */
  function normal(z) {
    const t = 1 / (1 + 0.2316419 * Math.abs(z));
    const terms = [1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.31938153];
    const tail = 0.3989422804 * Math.exp((-z * z) / 2) * terms.reduce((a, b) => (a + b) * t, 0);
    return z > 0 ? 1 - tail : tail;
  }

  /** The place of the first of these rising values that is no less than `value`, or the last. */
  function search(values, value) {
    let [low, high] = [0, values.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (values[middle] < value) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  function nearest(values, value) {
    const above = search(values, value);
    return above && value - values[above - 1] < values[above] - value ? above - 1 : above;
  }

  /** The one or two knots that a value lies on or between, each with its weight on this scale. */
  function between(knots, value, scale = (x) => x) {
    const above = search(knots, value);
    if (knots[above] === value) return [[above, 1]];
    const [low, high] = [scale(knots[above - 1]), scale(knots[above])];
    const weight = (scale(value) - low) / (high - low);
    return [[above - 1, 1 - weight], [above, weight]];
  }

  /** Each treated arm's people, and then the controls, for a size of the largest arm. */
  function peopleAt(size) {
    const { step } = data.size;
    return data.proportions.map((each) => Math.ceil((each * size) / step - 1e-9) * step);
  }

  function armsAt(staff, size) {
    const rows = between(data.staff.knots, staff);
    const columns = between(data.size.knots, size, Math.sqrt);
    const along = (values, weights) => sum(weights.map(([at, weight]) => weight * values[at]));
    const within = (grid) => sum(rows.map(([at, weight]) => weight * along(grid[at], columns)));
    const freeOf = ({ faults }, bit) => rows.every(([i]) => columns.every(([j]) => !(faults[i][j] & bit)));
    const planned = staff === data.staff.planned && size === data.size.planned;
    return data.arms.map((arm) => ({
      name: arm.name,
      staff: along(arm.staff, rows),
      caseload: along(arm.caseload, between(data.size.knots, size)),
      power: normal(within(arm.score) / 1000),
      delivered: within(arm.delivered) / 1000,
      valid: freeOf(arm, 1),
      known: freeOf(arm, 2),
      ...(planned && arm.planned),
    }));
  }

  /** The weakest arm speaks for the trial. */
  function weakestOf(arms) {
    const weakest = arms.reduce((a, b) => (b.power < a.power ? b : a));
    return { ...weakest, valid: arms.every((arm) => arm.valid) };
  }

  function designAt(staff, size) {
    const arms = armsAt(staff, size);
    const people = peopleAt(size);
    const [participants, controls] = [sum(people), last(people)];
    const treated = participants - controls;
    const sites = data.siteSize ? Math.ceil(participants / data.siteSize - 1e-9) : data.sites;
    const { prices } = data;
    const cost =
      prices &&
      staff * (prices.staff + prices.staff_by_participant * participants) +
        treated * prices.treated +
        controls * prices.control +
        sites * prices.site;
    const caseload = sum(arms.map((arm) => (arm.staff ? arm.caseload : 0))) / staff;
    const planned = staff === data.staff.planned && size === data.size.planned;
    return { ...weakestOf(arms), arms, people, staff, treated, controls, sites, cost, caseload, planned };
  }

  /** What a control offers: the knots, and each step in the gaps that can be interpolated. */
  function offered({ knots, step, filled }) {
    while ((last(knots) - knots[0]) / step > 50000) step *= 10;
    const values = [knots[0]];
    filled.forEach((isFilled, gap) => {
      const end = knots[gap + 1];
      for (let n = Math.floor(knots[gap] / step + 1e-6) + 1; isFilled && n < end / step - 1e-6; n++) {
        values.push(Number((n * step).toFixed(9)));
      }
      values.push(end);
    });
    return values;
  }

  const staffs = offered(data.staff);
  const sizes = offered(data.size);
  const totals = sizes.map((size) => sum(peopleAt(size).slice(0, -1)));
  const home = { staff: staffs.indexOf(data.staff.planned), people: sizes.indexOf(data.size.planned) };
  const chosen = { ...home };

  // What is said of a design

  /** The fewest people with whom these staff reach the target, or else the best that they can do. */
  function remedy(staff) {
    let best;
    for (const [at, size] of sizes.entries()) {
      const { power, valid, known } = weakestOf(armsAt(staff, size));
      if (!valid || !known) continue;
      if (power >= target) return say("would_reach", { treated: count(totals[at]) });
      if (!best || power > best.power) best = { power, at };
    }
    return say("best", { power: percent(best.power), treated: count(totals[best.at]) });
  }

  function exceeded(design) {
    const used = {
      over_budget: design.cost,
      over_staff: design.staff,
      over_people: design.treated + design.controls,
    };
    return Object.entries(data.limits)
      .filter(([key, limit]) => limit !== null && used[key] > limit * (1 + 1e-9))
      .map(([key, limit]) => say(key, { limit: count(limit) }));
  }

  function verdict(design) {
    if (!design.valid) return [say("false_positives")];
    if (!design.known) return [say("rough")];
    if (!design.planned && Math.abs(design.power - target) < 0.005) return [say("borderline")];
    return design.power >= target ? [say("reaches")] : [say("misses"), remedy(design.staff)];
  }

  function described(design) {
    const numbers = Object.fromEntries(
      ["treated", "controls", "sites", "staff"].map((key) => [key, count(design[key])]),
    );
    const parts = ["design", ...(design.sites ? ["at_sites"] : []), design.staff === 1 ? "with_one" : "with_staff"];
    return `${parts.map((key) => say(key, numbers)).join("")}.`;
  }

  // The map. Its coordinates run from 0 to 1, rightward and downward.

  const map = byId("map");
  const BANDS = ["#fbfdff", "#e8f2fa", "#d2e5f4", "#b8d7ed", "#9cc7e4"];
  const [REACHING, UNSOUND, UNKNOWN] = ["#0072b2", "#a9a39d", "#f3e6c8"];
  const [COLUMNS, MOST_ROWS] = [240, 100];

  /** With half a step to spare at each end, so that each value has a whole cell. */
  function scale(values) {
    const spare = values.length > 1 ? (values[1] - values[0]) / 2 : 1;
    const [low, span] = [values[0] - spare, last(values) - values[0] + 2 * spare];
    return { place: (value) => (value - low) / span, at: (place) => nearest(values, low + place * span) };
  }
  const [across, up] = [scale(totals), scale(staffs)];

  function path(outline, className, fill) {
    const svg = map.querySelector("svg");
    const element = document.createElementNS(svg.namespaceURI, "path");
    element.setAttribute("d", outline);
    element.setAttribute("class", className);
    if (fill) element.style.fill = fill;
    svg.append(element);
  }

  function shade({ power, valid, known }) {
    if (!valid) return UNSOUND;
    if (!known) return UNKNOWN;
    return power >= target ? REACHING : BANDS[Math.floor((power / target) * BANDS.length)];
  }

  /** Rectangles of each shade, a run of like cells at a time. A curve has only the faults. */
  function drawBands() {
    const stride = Math.ceil(staffs.length / MOST_ROWS);
    const rows = staffs.filter((_, at) => at % stride === 0);
    const outlines = {};
    rows.forEach((staff, row) => {
      const bottom = row ? 1 - up.place((rows[row - 1] + staff) / 2) : 1;
      const top = row + 1 < rows.length ? 1 - up.place((staff + rows[row + 1]) / 2) : 0;
      const shades = Array.from({ length: COLUMNS }, (_, column) =>
        shade(weakestOf(armsAt(staff, sizes[across.at((column + 0.5) / COLUMNS)]))),
      );
      let start = 0;
      shades.forEach((fill, column) => {
        if (fill === shades[column + 1]) return;
        const [left, right] = [start / COLUMNS, (column + 1) / COLUMNS];
        outlines[fill] = `${outlines[fill] || ""}M${left} ${top}H${right}V${bottom}H${left}z`;
        start = column + 1;
      });
    });
    for (const [fill, outline] of Object.entries(outlines)) {
      if (staffed || fill === UNSOUND || fill === UNKNOWN) path(outline, "band", fill);
    }
    byId("key-unsound").hidden = !outlines[UNSOUND];
    byId("key-unknown").hidden = !outlines[UNKNOWN];
  }

  function drawCurve() {
    let [outline, joined] = ["", false];
    for (let column = 0; column <= COLUMNS; column++) {
      const at = across.at(column / COLUMNS);
      const { power, known } = weakestOf(armsAt(staffs[0], sizes[at]));
      if (known) outline += `${joined ? "L" : "M"}${across.place(totals[at])} ${1 - power}`;
      joined = known;
    }
    path(`M0 ${1 - target}H1`, "target");
    path(outline, "curve");
  }

  /** At most `most` round numbers in the range of these values. */
  function roundNumbers(values, most) {
    const [low, high] = [values[0], last(values)];
    const least = Math.max((high - low) / most, Math.min(values[1] - low || 1, 1));
    const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(least))).find((n) => n >= least);
    const first = Math.ceil(low / step - 1e-9);
    return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, n) => (first + n) * step);
  }

  function tick(axis, place, text) {
    const label = Object.assign(document.createElement("span"), { className: axis, textContent: text });
    label.style[axis === "x" ? "left" : "top"] = `${100 * place}%`;
    map.append(label);
  }

  function drawAxes() {
    for (const n of roundNumbers(totals, last(totals) < 1e4 ? 6 : 4)) tick("x", across.place(n), count(n));
    if (staffed) for (const n of roundNumbers(staffs, 7)) tick("y", 1 - up.place(n), count(n));
    else for (const n of [0, 25, 50, 75, 100]) tick("y", 1 - n / 100, `${n}%`);
  }

  function mark(id, design) {
    byId(id).style.left = `${100 * across.place(design.treated)}%`;
    byId(id).style.top = `${100 * (1 - (staffed ? up.place(design.staff) : design.known ? design.power : 0))}%`;
  }

  // Showing the chosen design

  // `values` are those that the reader sees, and `points` those of the axis.
  const controls = [
    { name: "staff", values: staffs, points: staffs, step: data.staff.step },
    { name: "people", values: totals, points: sizes, step: data.size.step },
  ]
    .map((each) => ({ ...each, slider: byId(`${each.name}-slider`), number: byId(`${each.name}-number`) }))
    .filter(({ slider }) => slider);
  const powerOf = (arm) => (arm.known ? arm.text || percent(arm.power) : "–");
  let speaking;

  function showArms({ arms, people }) {
    byId("arms").replaceChildren();
    arms.forEach((arm, number) => {
      const row = byId("arms").insertRow();
      const cells = {
        name: arm.name,
        staff: count(arm.staff),
        treated: count(people[number]),
        power: arm.valid ? powerOf(arm) : "–",
        delivered: part(arm.delivered),
      };
      for (const heading of document.querySelectorAll("#what-if th")) {
        const cell = row.insertCell();
        cell.textContent = cells[heading.dataset.key];
        cell.dataset.name = heading.textContent; // A phone shows it beside the figure.
      }
    });
  }

  /** Gives what a screen reader should hear. Text only ever enters the page as textContent. */
  function show(remarks = []) {
    const design = designAt(staffs[chosen.staff], sizes[chosen.people]);
    for (const { name, values, points, slider, number } of controls) {
      slider.value = points[chosen[name]];
      slider.dataset.before = slider.value;
      number.value = count(values[chosen[name]]);
      slider.setAttribute("aria-valuetext", number.value);
    }
    mark("tried", design);
    if (byId("arms")) showArms(design);

    const figures = Object.entries({
      power: () => powerOf(design),
      delivered: () => part(design.delivered),
      caseload: () => (design.caseload < 10 ? design.caseload.toFixed(1) : count(Math.round(design.caseload))),
      cost: () => (design.planned ? data.plannedCost : amount(design.cost)),
    }).filter(([id]) => byId(id));
    for (const [id, text] of figures) byId(id).textContent = text();

    const overruns = exceeded(design);
    const own = design.planned ? [say("is_planned")] : [];
    const said = [...remarks, described(design), ...own, ...verdict(design), ...overruns].join(" ");
    byId("verdict").textContent = said;
    byId("what-if").classList.toggle("invalid", !design.valid);
    byId("what-if").classList.toggle("wanting", !(design.valid && design.known) || design.power < target || overruns.length > 0);
    byId("back").setAttribute("aria-disabled", design.planned); // `disabled` would lose the focus.
    return `${said} ${figures.map(([id]) => byId(id).parentNode.textContent).join(". ")}.`;
  }

  /** A screen reader hears only where the reader comes to rest. */
  function choose(changes, remarks) {
    Object.assign(chosen, changes);
    const spoken = show(remarks);
    clearTimeout(speaking);
    speaking = setTimeout(() => (byId("spoken").textContent = spoken), 400);
  }

  // The reader's moves

  /** "1,200" has a separator of thousands, and "4,5" the decimal comma of a phone's keypad. */
  function typedNumber(text) {
    const plain = text.replace(/\s|,(?=\d{3}(?!\d))/g, "").replace(",", ".");
    return /^-?(\d+\.?\d*|\.\d+)$/.test(plain) ? Number(plain) : NaN;
  }

  for (const { name, values, points, step, slider, number } of controls) {
    const next = (by) => clamp(chosen[name] + by, 0, values.length - 1);
    let dragged = false;
    Object.assign(slider, { min: points[0], max: last(points), step });
    slider.addEventListener("pointerdown", () => (dragged = true));
    for (const end of ["change", "keydown"]) slider.addEventListener(end, () => (dragged = false));
    slider.addEventListener("input", () => {
      // A key's step may be too small to reach the next value on offer, but it must get there.
      const at = nearest(points, slider.valueAsNumber);
      const stuck = at === chosen[name] && !dragged;
      choose({ [name]: stuck ? next(Math.sign(slider.value - slider.dataset.before)) : at });
    });
    number.addEventListener("focus", () => number.select());
    number.addEventListener("change", () => {
      const typed = typedNumber(number.value);
      if (Number.isNaN(typed)) return choose({});
      const at = nearest(values, typed);
      const range = { value: count(values[at]), low: count(values[0]), high: count(last(values)) };
      choose({ [name]: at }, values[at] === typed ? [] : [say("nearest", range)]);
    });
    number.addEventListener("keydown", (event) => {
      const by = { ArrowUp: 1, ArrowDown: -1 }[event.key];
      if (!by) return;
      event.preventDefault();
      choose({ [name]: next(by) });
    });
  }

  function pointTo({ clientX, clientY }) {
    const box = map.getBoundingClientRect();
    choose({
      people: across.at((clientX - box.left) / box.width),
      staff: up.at((box.bottom - clientY) / box.height),
    });
  }
  map.addEventListener("click", pointTo);
  map.addEventListener("pointerdown", (event) => {
    if (event.pointerType === "mouse" || event.target.id === "tried") map.setPointerCapture(event.pointerId);
  });
  map.addEventListener("pointermove", (event) => map.hasPointerCapture(event.pointerId) && pointTo(event));
  byId("back").addEventListener("click", () => choose(home));

  drawBands();
  if (!staffed) drawCurve();
  drawAxes();
  mark("planned", designAt(data.staff.planned, data.size.planned));
  show();
  byId("what-if").hidden = false;
})();
