// How a layer colours the blocks. A colouring has a value and a text for each cell, a scale, and a key.
"use strict";

const GROUND = "#e4e7eb";
const HOLE = "#c2185b";
const VIRIDIS = ["#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725"];
const YELLOW_TO_BLUE = ["#fcf7c5", "#e8f5ad", "#c7e9b4", "#7fcdbb", "#41b6c4", "#1d91c0", "#225ea8", "#253494"];
const BROWN_TO_TEAL = ["#8c510a", "#d8b365", "#f5f0e6", "#5ab4ac", "#01665e"];
const DISTINCT = ["#56b4e9", "#e69f00", "#009e73", "#f0e442", "#cc79a7", "#0072b2", "#999999"];
const MOST_SWATCHES = 30;

// Colours along a ramp. Among many, every other one is paler, so that neighbours differ.
function spread(colours, wanted) {
  const channel = (colour, at) => parseInt(colour.slice(1 + 2 * at, 3 + 2 * at), 16);
  const mix = (from, to, share) => from + share * (to - from);
  return count(wanted).map((index) => {
    const place = (index / Math.max(1, wanted - 1)) * (colours.length - 1);
    const [low, high] = [colours[Math.floor(place)], colours[Math.ceil(place)]];
    const mixed = count(3).map((at) => mix(channel(low, at), channel(high, at), place % 1));
    return `rgb(${mixed.map((light) => Math.round(mix(light, 255, wanted > 6 && index % 2 ? 0.35 : 0)))})`;
  });
}

function element(tag, text, style = {}) {
  const made = document.createElement(tag);
  made.textContent = text;
  Object.assign(made.style, style);
  return made;
}

// `codeOf` gives 1 for the first name, and 0 for none.
function byClass(codeOf, names, colours) {
  return {
    value: (cell) => codeOf(cell) || null,
    text: (cell) => names[codeOf(cell) - 1],
    span: [0.5, names.length + 0.5],
    scale: colours.flatMap((colour, index) => [index, index + 1].map((edge) => [edge / names.length, colour])),
    key: names.map((name, index) => {
      const entry = element("span", name);
      entry.prepend(element("i", "", { background: colours[index] }));
      return entry;
    }),
  };
}

function byAmount(codeOf, layer, colours) {
  const [low, high] = layer.span;
  const ramp = element("div", "", { backgroundImage: `linear-gradient(to right, ${colours})` });
  const marks = count(5).map((index) => written(low + (index * (high - low)) / 4, 3));
  if (layer.levels.at(-1) > high) marks[4] = `≥ ${marks[4]}`;
  ramp.className = "ramp";
  ramp.append(...marks.map((mark) => element("span", mark)));
  const value = (cell) => layer.levels[codeOf(cell) - 1] ?? null;
  return {
    value,
    text: (cell) => (value(cell) === null ? undefined : layer.exact ? written(value(cell), 4) : `about ${written(value(cell), 3)}`),
    span: layer.span,
    scale: colours.map((colour, index) => [index / (colours.length - 1), colour]),
    key: [ramp],
  };
}

function colouringOf(layer, codeOf) {
  const classes = layer.levels.length;
  const pale = VIRIDIS.slice(2).reverse();
  if (layer.kind === "code") {
    const names = layer.levels.map((name) => name || "(blank)");
    return byClass(codeOf, names, classes <= DISTINCT.length ? DISTINCT.slice(0, classes) : spread(VIRIDIS, classes));
  }
  if (layer.kind === "number" && classes && classes <= MOST_SWATCHES) {
    return byClass(codeOf, layer.levels.map(String), spread(pale, classes));
  }
  return byAmount(codeOf, layer, { signed: BROWN_TO_TEAL, number: pale }[layer.kind] ?? YELLOW_TO_BLUE);
}

function comparison([first, second]) {
  if (!second) return byClass(first.holds, [first.name], DISTINCT.slice(0, 1));
  const names = [`only ${first.name}`, `only ${second.name}`, "both"];
  return byClass((cell) => first.holds(cell) + 2 * second.holds(cell), names, ["#0072b2", "#e69f00", "#bfe0f5"]);
}
