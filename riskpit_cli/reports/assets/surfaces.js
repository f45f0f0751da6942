// The ground after mining, in 3-D, coloured by the depth dug, or by the period or phase that last dug it.
"use strict";

const MOST_POINTS_A_SIDE = 250;

function surfaceOf(volumes, ground, { holds, stageOf }) {
  const [nx, ny, nz] = volumes.shape;
  const stride = Math.ceil(Math.max(nx, ny) / MOST_POINTS_A_SIDE);
  const kept = (length) => (length === 1 ? [-0.5, 0.5] : count(length).filter((index) => index % stride === 0));
  const [columns, rows] = [kept(nx), kept(ny)];
  const firstBench = (column, row, wanted) => {
    let bench = 0;
    while (bench < nz && !wanted([Math.trunc(column), Math.trunc(row), bench])) bench++;
    return bench;
  };
  const each = (wanted) => rows.map((row) => columns.map((column) => firstBench(column, row, wanted)));
  const [before, after] = [each(ground), each((cell) => ground(cell) && !holds(cell))];
  const depth = (bench, row, column) => (bench - before[row][column]) * Math.abs(volumes.axes[2].step);
  const stage = (bench, row, column) => (bench > before[row][column] ? stageOf([Math.trunc(columns[column]), Math.trunc(rows[row]), bench - 1]) : 0);
  const dug = stageOf ? stage : depth;
  return {
    type: "surface",
    x: columns.map((column) => volumes.along(0, column)),
    y: rows.map((row) => volumes.along(1, row)),
    z: after.map((line, row) => line.map((bench, column) => (before[row][column] < nz ? volumes.along(2, bench - 0.5) : null))),
    surfacecolor: after.map((line, row) => line.map((bench, column) => dug(bench, row, column))),
  };
}

function holesOf(volumes) {
  const [x, y, z] = count(3).map((axis) => volumes.holeLines(volumes.holes, axis));
  const text = volumes.holes.flatMap(({ name }) => [name, name, ""]);
  const marker = { color: HOLE, size: volumes.holes.flatMap(() => [7, 0, 0]), opacity: 1, line: { width: 0 } };
  return text.length ? [{ type: "scatter3d", mode: "lines+markers", x, y, z, text, marker, line: { color: HOLE, width: 4 }, hoverinfo: "text", showlegend: false }] : [];
}

async function drawSurfaces(volumes, ground, pits) {
  const surfaces = pits.map((pit) => surfaceOf(volumes, ground, pit));
  const deepest = Math.max(0, ...surfaces.filter((_, index) => !pits[index].stageOf).flatMap((surface) => surface.surfacecolor.map((line) => Math.max(...line))));
  const lengths = count(3).map((axis) => volumes.shape[axis] * Math.abs(volumes.axes[axis].step));
  const [x, y, z] = lengths.map((length) => (2 * length) / Math.hypot(...lengths));
  const axis = (which) => {
    // Ground that lay in the top or the floor of the box would flicker against it.
    const range = [-0.6, volumes.shape[which] - 0.4].map((edge) => volumes.along(which, edge));
    const title = { text: volumes.title(which), font: { size: 12 } };
    return { title, range: which === 2 ? range.reverse() : range, tickformat: ",", tickfont: { size: 11 }, nticks: which === 2 ? 3 : 5 };
  };
  const boxes = [...document.querySelectorAll(".scenes > div")];
  boxes.forEach((box, index) => (box.hidden = index >= pits.length));
  for (const [index, surface] of surfaces.entries()) {
    const view = boxes[index].querySelector(".scene");
    boxes[index].querySelector("h3").textContent = pits[index].name;
    const { noun } = pits[index];
    const last = noun && Math.max(...pits.filter((pit) => pit.noun === noun).map((pit) => pit.last));
    const colours = ["#d9d4c7", ...(noun ? spread(VIRIDIS.slice(2).reverse(), last) : YELLOW_TO_BLUE.slice(2, -1))];
    const title = noun ? `Last dug in ${noun}` : `Depth dug (${volumes.unit})`;
    const style = {
      colorscale: colours.map((colour, at) => [at / (colours.length - 1), colour]),
      cmin: 0,
      cmax: last ?? (deepest || 1),
      colorbar: { ...(noun && { dtick: Math.ceil(last / 12) }), title: { text: title, side: "top", font: { size: 13 } }, orientation: "h", thickness: 10, len: 0.6, y: 0, yanchor: "top", outlinewidth: 0 },
      lighting: { ambient: 0.55, diffuse: 0.55, specular: 0 },
      hovertemplate: `${count(3).map((which) => `${volumes.title(which)}: %{${"xyz"[which]}:,}`).join("<br>")}<extra></extra>`,
    };
    const scene = { xaxis: axis(0), yaxis: axis(1), zaxis: axis(2), aspectratio: { x, y, z }, camera: { eye: { x: 1.25, y: -1.55, z: 1.6 }, center: { x: 0, y: 0, z: -0.3 } } };
    const layout = { scene, margin: { l: 0, r: 0, t: 0, b: 50 }, width: view.clientWidth, uirevision: "kept" };
    await plot(view, [{ ...surface, ...style }, ...holesOf(volumes)], layout, ["zoom3d", "pan3d", "tableRotation", "resetCameraLastSave3d"]);
  }
}
