// A plan or a section: the cells that share one index, with the pits' outlines.
"use strict";

const STROKES = [
  { color: "black", width: 2 },
  { color: "#d55e00", width: 2.5, dash: "4px,3px" },
];

class Slice {
  // `across` and `up` are the axes drawn, and `fixed` is the one that the slider moves.
  constructor(volumes, id, across, up, fixed) {
    Object.assign(this, { volumes, across, up, fixed });
    const box = document.getElementById(id);
    [this.view, this.slider, this.caption] = [".view", "input", "output"].map((part) => box.querySelector(part));
    this.slider.max = volumes.shape[fixed] - 1;
    this.slider.disabled = volumes.shape[fixed] === 1;
  }

  cell(u, v, at) {
    const cell = [...at];
    cell[this.across] = u;
    cell[this.up] = v;
    return cell;
  }

  draw(at, ground, colouring, pits) {
    const { volumes, across, up, fixed } = this;
    const place = `${coordinate(volumes.along(fixed, at[fixed]))} ${volumes.unit}`;
    const name = volumes.axes[fixed].name.toLowerCase();
    this.caption.textContent = fixed === 2 ? `Plan of bench ${at[2] + 1}, ${name} ${place}` : `Section at ${place} ${name}`;
    this.slider.value = at[fixed];
    const traces = [
      this.heatmap(at, (cell) => ground(cell) || null, [[0, GROUND], [1, GROUND]], [0, 1]),
      this.heatmap(at, (cell) => (ground(cell) ? colouring.value(cell) : null), colouring.scale, colouring.span),
      ...pits.map((pit, index) => this.outline(at, pit.holds, ground, STROKES[index])),
      ...this.holes(at),
    ];
    const axis = (which) => {
      const range = [-0.5, volumes.shape[which] - 0.5].map((edge) => volumes.along(which, edge));
      if (which === 2) range.reverse();
      const frame = { showgrid: false, zeroline: false, showline: true, mirror: true, linecolor: "#9aa5b1", ticks: "outside" };
      return { title: { text: volumes.title(which) }, range, constrain: "domain", tickformat: ",", ...frame };
    };
    const [x, y] = [across, up].map((which) => volumes.along(which, at[which]));
    const cut = { type: "line", line: { color: "rgba(82,96,109,0.6)", width: 1, dash: "dot" } };
    return plot(this.view, traces, {
      xaxis: axis(across),
      yaxis: { ...axis(up), scaleanchor: "x", constraintoward: "top" },
      shapes: [
        { ...cut, x0: x, x1: x, yref: "y domain", y0: 0, y1: 1 },
        { ...cut, y0: y, y1: y, xref: "x domain", x0: 0, x1: 1 },
      ],
      margin: { l: 70, r: 10, t: 10, b: 45 },
      showlegend: false,
      uirevision: "kept",
    });
  }

  heatmap(at, valueOf, colorscale, [zmin, zmax]) {
    const { volumes, across, up } = this;
    const [x, y] = [across, up].map((axis) => count(volumes.shape[axis] + 1).map((edge) => volumes.along(axis, edge - 0.5)));
    const z = count(volumes.shape[up]).map((v) => count(volumes.shape[across]).map((u) => valueOf(this.cell(u, v, at))));
    return { type: "heatmap", x, y, z, colorscale, zmin, zmax, showscale: false, hoverinfo: "none" };
  }

  // The planned holes: all of them in a plan, and in a section those that come within a block of it.
  holes(at) {
    const { volumes, across, up, fixed } = this;
    const meets = ({ ends: [collar, toe] }, within) => Math.abs(collar[fixed] + toe[fixed] - 2 * at[fixed]) < Math.abs(collar[fixed] - toe[fixed]) + 2 * within;
    const shown = volumes.holes.filter((hole) => fixed === 2 || meets(hole, 1.5));
    const [x, y] = [across, up].map((axis) => volumes.holeLines(shown, axis));
    const color = shown.flatMap((hole) => Array(3).fill(meets(hole, 0.5) ? HOLE : "white"));
    const marker = { color, size: shown.flatMap(() => [8, 0, 0]), opacity: 1, line: { color: HOLE, width: 1.5 } };
    return shown.length ? [{ type: "scatter", mode: "lines+markers", x, y, line: { color: HOLE }, marker, hoverinfo: "skip" }] : [];
  }

  // The faces between the pit and what stands, joined into runs. In a section, the faces to the air are left out.
  outline(at, holds, ground, line) {
    const { volumes, across, up } = this;
    const sizes = [volumes.shape[across], volumes.shape[up]];
    const [AIR, ROCK, PIT] = [0, 1, 2];
    const kind = (u, v) => {
      if (u < 0 || v < 0 || u >= sizes[0] || v >= sizes[1]) return up === 2 && v < 0 ? AIR : ROCK;
      const cell = this.cell(u, v, at);
      return holds(cell) ? PIT : up !== 2 || ground(cell) ? ROCK : AIR;
    };
    const [x, y] = [[], []];
    for (const upright of [true, false]) {
      const [lines, length] = upright ? sizes : [...sizes].reverse();
      const pair = (edge, step) => (upright ? [edge, step] : [step, edge]);
      for (let edge = 0; edge <= lines; edge++) {
        for (let step = 0, open = false; step <= length; step++) {
          const wall = step < length && kind(...pair(edge - 1, step)) + kind(...pair(edge, step)) === ROCK + PIT;
          if (wall === open) continue;
          const [u, v] = pair(edge, step);
          x.push(volumes.along(across, u - 0.5), ...(open ? [null] : []));
          y.push(volumes.along(up, v - 0.5), ...(open ? [null] : []));
          open = wall;
        }
      }
    }
    return { type: "scatter", mode: "lines", x, y, line, hoverinfo: "skip" };
  }
}
