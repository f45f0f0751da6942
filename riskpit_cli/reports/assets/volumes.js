// The block model as the page holds it. A cell is [column, row, bench], with benches from the top.
"use strict";

class Volumes {
  constructor(data) {
    Object.assign(this, data);
    this.unpacked = new Map();
  }

  async bytes(packed) {
    if (!this.unpacked.has(packed)) {
      const deflated = Uint8Array.from(atob(packed), (letter) => letter.charCodeAt(0));
      const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
      this.unpacked.set(packed, new Uint8Array(await new Response(stream).arrayBuffer()));
    }
    return this.unpacked.get(packed);
  }

  index([column, row, bench]) {
    return (bench * this.shape[1] + row) * this.shape[0] + column;
  }

  // A function from a cell to its byte.
  async codes(packed) {
    const bytes = await this.bytes(packed);
    return (cell) => bytes[this.index(cell)];
  }

  // A function from a cell to its bit.
  async mask(packed) {
    const bytes = await this.bytes(packed);
    return (cell) => {
      const index = this.index(cell);
      return (bytes[index >> 3] >> (7 - (index & 7))) & 1;
    };
  }

  // A pit, or a schedule or the phases as far as the end of `stage`. `holds` says whether a cell is dug.
  async plan({ name, noun, cells, stages, ends }, stage) {
    if (!stages) return { name, holds: await this.mask(cells) };
    const codeOf = await this.codes(stages);
    const stageOf = (cell) => ends[codeOf(cell) - 1] ?? 0;
    return { name, noun, last: ends.at(-1), stageOf, holds: (cell) => Number(codeOf(cell) > 0 && stageOf(cell) <= stage) };
  }

  // Where an index lies on an axis as drawn. A half gives a cell's face.
  along(axis, index) {
    return this.axes[axis].start + index * this.axes[axis].step;
  }

  // Each hole's collar and toe on an axis, and a gap.
  holeLines(holes, axis) {
    return holes.flatMap(({ ends }) => [...ends.map((end) => this.along(axis, end[axis])), null]);
  }

  title(axis) {
    return `${this.axes[axis].name} (${this.unit})`;
  }

  world(cell) {
    return this.origin.map((start, axis) => cell.reduce((sum, steps, by) => sum + steps * this.strides[by][axis], start));
  }
}

const count = (length) => Array.from({ length }, (_, index) => index);
const written = (number, digits = 9) => number.toLocaleString("en", { maximumSignificantDigits: digits });
const coordinate = (length) => written(Number(length.toFixed(2)));
