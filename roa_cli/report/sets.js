// The sets and the choice of law on a grid, from the tables of export/tables.py and by the rules of result/atlas.py.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const FAR = 4; // cells

/**
 * The crossings of ticks along some states, the first running fastest. The others keep the anchor's values.
 * The model holds the scaling and the tables: the whole problem's, or those of one block of a network.
 */
class Grid {
  constructor(anchor, axes, ticks, model = DATA) {
    Object.assign(this, { anchor, axes, ticks, model });
    this.size = ticks.reduce((size, each) => size * each.length, 1);
    this.strides = ticks.map((_, k) => ticks.slice(0, k).reduce((size, each) => size * each.length, 1));
  }

  /** Evenly spaced, and reaching just past each range so that a set's edge closes there. */
  static over(anchor, axes, ranges, count) {
    const along = ([low, high]) => Array.from({ length: count }, (_, k) => low + ((high - low) * (k - 0.9)) / (count - 2.8));
    return new Grid(anchor, axes, ranges.map(along));
  }

  tick(point, k) {
    return Math.floor(point / this.strides[k]) % this.ticks[k].length;
  }

  unitCoordinates(point) {
    const x = this.anchor.slice();
    this.axes.forEach((i, k) => (x[i] = this.ticks[k][this.tick(point, k)]));
    return x.map((value, i) => (value - this.model.states[i].centre) / this.model.states[i].scale);
  }

  /** A block's own grid, which lacks the axes that move none of its states, and the point of it for each of ours. */
  ofBlock({ part, states }) {
    const model = DATA.parts[part], kept = this.axes.flatMap((i, k) => (states.includes(i) ? [k] : []));
    const turned = (value, i) => {
      const offset = value - model.states[states.indexOf(i)].centre;
      return DATA.angles.includes(i) ? value - 2 * Math.PI * Math.round(offset / (2 * Math.PI)) : value;
    };
    const ticks = kept.map((k) => this.ticks[k].map((value) => turned(value, this.axes[k])));
    const grid = new Grid(states.map((i) => turned(this.anchor[i], i)), kept.map((k) => states.indexOf(this.axes[k])), ticks, model);
    return { grid, pointOf: (point) => kept.reduce((sum, k, own) => sum + this.tick(point, k) * grid.strides[own], 0) };
  }

  filled(value) {
    return new Float64Array(this.size).fill(value);
  }
}

function variablesAt(table, grid, point) {
  const y = grid.unitCoordinates(point);
  if (table.origin.length) {
    const offsets = y.map((value, i) => value - table.origin[i]);
    for (const i of grid.model.angles) offsets[i] -= 2 * Math.round(offsets[i] / 2);
    return table.inverse.map((row, k) => row.reduce((sum, entry, i) => sum + entry * offsets[i], table.shift[k]));
  }
  const z = y.slice();
  for (const [i, halfAngle, sineScale, cosineScale] of table.lifted ? grid.model.arcs : []) {
    z[i] = Math.sin(halfAngle * y[i]) / sineScale;
    z.push(1 - (2 * Math.sin((halfAngle * y[i]) / 2) ** 2) / cosineScale);
  }
  return z;
}

/** T_0 to T_(width - 1) of each variable, one after another. */
function chebyshev(z, width, values) {
  z.forEach((value, i) => {
    values[i * width] = 1;
    values[i * width + 1] = value;
    for (let k = i * width + 2; k < (i + 1) * width; k++) values[k] = 2 * value * values[k - 1] - values[k - 2];
  });
  return values;
}

/** The axis that moves this variable of a table without an origin, or -1. */
function axisOf(variable, { axes, model: { states, arcs } }) {
  return axes.indexOf(variable < states.length ? variable : arcs[variable - states.length][0]);
}

/** The table with the held variables put in, which leaves far fewer terms. A term lists its Chebyshev factors. */
function restricted(table, grid, width) {
  const z = variablesAt(table, grid, 0);
  const held = chebyshev(z, width, new Float64Array(z.length * width));
  const moves = z.map((_, i) => table.origin.length > 0 || axisOf(i, grid) >= 0);
  const numbers = new Map(), terms = [];
  const places = table.exponents.map((row) => {
    const factors = row.flatMap((power, i) => (power && moves[i] ? [i * width + power] : []));
    if (!numbers.has(String(factors))) numbers.set(String(factors), terms.push(factors) - 1);
    const weight = row.reduce((product, power, i) => (moves[i] ? product : product * held[i * width + power]), 1);
    return [numbers.get(String(factors)), weight];
  });
  const polynomials = table.polynomials.map(([own, coefficients]) => {
    const sums = new Map();
    own.forEach((term, k) => sums.set(places[term][0], (sums.get(places[term][0]) ?? 0) + places[term][1] * coefficients[k]));
    return [Int32Array.from(sums.keys()), Float64Array.from(sums.values())];
  });
  return { terms, polynomials };
}

/** A function that gives the Chebyshev factors of the moving variables at a point; null far outside a chart's ellipsoid. */
function factorsOn(table, grid, width) {
  const count = table.exponents[0].length, factors = new Float64Array(count * width);
  if (table.origin.length) {
    return (point) => {
      const z = variablesAt(table, grid, point);
      return Math.hypot(...z) > DATA.nearChart ? null : chebyshev(z, width, factors);
    };
  }
  const lines = grid.ticks.map((ticks, k) => ticks.map((_, tick) => chebyshev(variablesAt(table, grid, tick * grid.strides[k]), width, factors.slice())));
  const moving = Array.from({ length: count }, (_, i) => [i, axisOf(i, grid)]).filter(([, k]) => k >= 0);
  return (point) => {
    for (const [i, k] of moving) {
      const line = lines[k][grid.tick(point, k)];
      for (let place = i * width; place < (i + 1) * width; place++) factors[place] = line[place];
    }
    return factors;
  };
}

/**
 * Each polynomial on the grid; NaN far outside a chart's ellipsoid. The gates are the walls that switching heeds.
 * Of walls, and of levels unless `eachLevel`, only the least matters, and a polytope has thousands. So the linear
 * ones share a column.
 */
function evaluate(table, grid, eachLevel) {
  const width = table.exponents.reduce((most, row) => Math.max(most, ...row), 1) + 1;
  const { terms, polynomials } = restricted(table, grid, width), factorsAt = factorsOn(table, grid, width);
  const isLinear = ([own]) => own.every((t) => terms[t].length < 2 && terms[t].every((place) => place % width === 1));
  const slope = ([own, coefficients]) => Math.hypot(...coefficients.filter((_, k) => terms[own[k]].length));
  const scaled = (each, size = slope(each) || 1e-9) => [each[0], each[1].map((value) => value / size)];
  const holdsEverywhere = (each) => !slope(each) && each[1][0] > 0;
  const column = (members) => ({ members, values: grid.filled(NaN) });
  const gathered = (own) => [
    column(own.filter((each) => isLinear(each) && !holdsEverywhere(each)).map((each) => scaled(each))),
    ...own.filter((each) => !isLinear(each)).map((each) => column([each])),
  ];
  const hard = table.walls - table.soft;
  const edges = gathered(polynomials.slice(0, table.edges)), gates = gathered(polynomials.slice(table.edges, hard));
  const soft = polynomials.slice(hard, table.walls).map((each) => column([each]));
  const levels = eachLevel ? polynomials.slice(table.walls).map((each) => column([each])) : gathered(polynomials.slice(table.walls));
  const columns = [...edges, ...gates, ...soft, ...levels], basis = new Float64Array(terms.length);
  for (let point = 0; point < grid.size; point++) {
    const factors = factorsAt(point);
    if (!factors) continue;
    for (let t = 0; t < terms.length; t++) {
      let product = 1;
      for (let k = 0; k < terms[t].length; k++) product *= factors[terms[t][k]];
      basis[t] = product;
    }
    for (const { members, values } of columns) values[point] = leastOf(members, basis);
  }
  const valuesOf = (own) => own.map(({ values }) => values);
  return { walls: valuesOf([...edges, ...gates, ...soft]), gates: valuesOf(gates), soft: valuesOf(soft), levels: valuesOf(levels) };
}

function leastOf(polynomials, basis) {
  let least = Number.MAX_SAFE_INTEGER;
  for (let p = 0; p < polynomials.length; p++) {
    const own = polynomials[p][0], coefficients = polynomials[p][1];
    let sum = 0;
    for (let k = 0; k < own.length; k++) sum += coefficients[k] * basis[own[k]];
    if (sum < least) least = sum;
  }
  return least;
}

const evaluated = (tables, grid, eachLevel = false) => tables.map((table) => evaluate(table, grid, eachLevel));

/** About the distance in cells to where the values change sign, so that edges come out smooth. */
function distances(values, grid, sign) {
  const found = grid.filled(0);
  grid.strides.forEach((stride, k) => {
    const last = grid.ticks[k].length - 1;
    for (let point = 0; point < grid.size; point++) {
      const tick = Math.floor(point / stride) % (last + 1), back = tick > 0 ? 1 : 0, on = tick < last ? 1 : 0;
      const slope = (values[point + on * stride] - values[point - back * stride]) / (back + on) || 0;
      found[point] += slope * slope;
    }
  });
  for (let point = 0; point < grid.size; point++) {
    const cells = (sign * values[point]) / (Math.sqrt(found[point]) + 1e-100);
    found[point] = cells > -FAR ? Math.min(cells, FAR) : -FAR;
  }
  return found;
}

function combined(pick, first, ...others) {
  for (const other of others) for (let k = 0; k < first.length; k++) first[k] = pick(first[k], other[k]);
  return first;
}

/** Within the union of the cells of these evaluated tables. */
function depth(tables, grid) {
  const cells = tables.map(({ walls, levels }) => {
    const deepest = levels.reduce((found, each) => combined(Math.max, found, distances(each, grid, -1)), grid.filled(-FAR));
    return walls.reduce((found, each) => combined(Math.min, found, distances(each, grid, 1)), deepest);
  });
  return combined(Math.max, grid.filled(-FAR), ...cells);
}

const negated = (margin) => margin.map((value) => -value);

/** The first outer table holds the limits of X, and the next ones its obstacles. */
function stateMargin(grid) {
  const { states, angles, tables, obstacles } = grid.model;
  const isHeldOutside = grid.unitCoordinates(0).some((y, i) => Math.abs(y) > 1 && !grid.axes.includes(i) && !angles.includes(i));
  const frame = grid.filled(isHeldOutside ? -FAR : FAR);
  grid.axes.forEach((i, k) => {
    const ticks = grid.ticks[k], cell = Math.abs(ticks[1] - ticks[0]);
    const room = ticks.map((x) => (states[i].scale - Math.abs(x - states[i].centre)) / cell);
    for (let point = 0; point < grid.size; point++) frame[point] = Math.min(frame[point], room[grid.tick(point, k)]);
  });
  return combined(Math.min, frame, negated(depth(evaluated(tables.outer.slice(0, 1 + obstacles), grid), grid)));
}

function targetMargin(grid, state = stateMargin(grid)) {
  return combined(Math.min, depth(evaluated(grid.model.tables.target, grid), grid), state);
}

/** A state of a network must be in the set of every block. `side` is "inner" or "outer". */
function blocksMargin(grid, side) {
  const found = grid.filled(FAR);
  let held = FAR; // the least margin of the blocks that no axis moves
  for (const block of grid.model.blocks[side]) {
    const { grid: own, pointOf } = grid.ofBlock(block), margin = setsOn(own)[side];
    if (own.size === 1) held = Math.min(held, margin[0]);
    else for (let point = 0; point < grid.size; point++) found[point] = Math.min(found[point], margin[pointOf(point)]);
  }
  return found.map((value) => Math.min(value, held));
}

/** For each set a margin that is positive inside it, and `law(point)`, the number of the whole problem's law that acts there. */
function setsOn(grid) {
  const { tables, obstacles, blocks } = grid.model;
  const inner = evaluated(tables.inner, grid, true), outer = evaluated(tables.outer.slice(1 + obstacles), grid);
  const state = stateMargin(grid), target = targetMargin(grid, state);
  const raised = (level, soft) => combined(Math.max, level.slice(), ...soft.map(negated));
  const columns = inner.flatMap(({ gates, soft, levels }) => levels.map((level) => ({ gates, level: raised(level, soft) })));
  const links = DATA.linkColumns.map((column) => columns[column]);
  const law = (point) => {
    for (const tier of target[point] > 0 ? [] : DATA.tiers) {
      const first = links.findIndex(({ gates, level }) => level[point] < tier && gates.every((gate) => gate[point] > 0));
      if (first >= 0) return DATA.linkLaws[first];
    }
    return 0;
  };
  const cells = blocks.inner.length ? blocksMargin(grid, "inner") : depth(inner, grid);
  return {
    state,
    outer: combined(Math.min, negated(depth(outer, grid)), blocksMargin(grid, "outer"), state),
    inner: combined(Math.min, combined(Math.max, cells, target), state),
    target,
    law,
  };
}
