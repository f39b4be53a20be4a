"use strict";

const AXES = ["x", "y", "z"];
const EMPTY = [30, 54, 102];
const BEAT_MS = 1000;
const KEY_STEPS = { ArrowUp: 1, ArrowRight: 1, ArrowDown: -1, ArrowLeft: -1, PageUp: 10, PageDown: -10, Home: -Infinity, End: Infinity };
// A wheel's notch is at least this much. A touchpad sends far smaller amounts, which add up.
const WHEEL_PX = 40;

const byId = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

async function inflate(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

/** A function from an offset to its grey, or to null where the voxel is empty. */
async function unpack(packed) {
  const [greys, present] = await Promise.all([inflate(packed.greys), inflate(packed.present)]);
  return (offset) => ((present[offset >> 3] >> (offset & 7)) & 1 ? greys[offset] : null);
}

class Grid {
  constructor({ size, spacing, origin }) {
    Object.assign(this, { size, spacing, origin });
    this.strides = [1, size[0], size[0] * size[1], size[0] * size[1] * size[2]];
    this.extent = size.map((count, axis) => count * spacing[axis]);
  }

  index(axis, mm) {
    return clamp(Math.round((mm - this.origin[axis]) / this.spacing[axis]), 0, this.size[axis] - 1);
  }

  mm(axis, index) {
    return this.origin[axis] + clamp(index, 0, this.size[axis] - 1) * this.spacing[axis];
  }
}

/** The point that all panes show. It is in millimetres, since the loop's grid may be coarser. */
const cursor = {
  mm: [0, 0, 0],
  listeners: [],
  move(grid, indices) {
    for (const [axis, index] of Object.entries(indices)) this.mm[axis] = grid.mm(axis, index);
    this.listeners.forEach((listener) => listener());
  },
};

/** A view along one axis. `layer(index)` gives a function from column and row to a grey. */
class Pane {
  constructor(parent, grid, axis, layer, scrolls) {
    const [across, down] = [0, 1, 2].filter((other) => other !== axis);
    Object.assign(this, { grid, axis, across, down, layer, scrolls });
    const figure = byId("pane").content.firstElementChild.cloneNode(true);
    parent.querySelector(".panes").append(figure);
    [this.title, this.canvas, this.slider, this.upright, this.level] =
      ["b", "canvas", "input", ".upright", ".level"].map((name) => figure.querySelector(name));
    const [stage, picture] = [".stage", ".picture"].map((name) => figure.querySelector(name));
    const [width, height] = [grid.extent[across], grid.extent[down]];
    figure.style.setProperty("--axis", `var(--${AXES[axis]})`);
    figure.querySelector("span").textContent =
      `${AXES[across]} → ${width.toFixed(1)} mm, ${AXES[down]} ↓ ${height.toFixed(1)} mm`;
    picture.style.width = `${(100 * width) / Math.max(...grid.extent)}%`;
    picture.style.aspectRatio = width / height;
    this.upright.style.background = `var(--${AXES[across]})`;
    this.level.style.background = `var(--${AXES[down]})`;
    [this.canvas.width, this.canvas.height] = [grid.size[across], grid.size[down]];
    this.followPointer(picture);
    if (scrolls) {
      this.followScrolling(stage, picture);
    } else {
      this.slider.remove();
      stage.removeAttribute("tabindex");
    }
    cursor.listeners.push(() => this.update());
  }

  get index() {
    return this.grid.index(this.axis, cursor.mm[this.axis]);
  }

  followPointer(picture) {
    const point = (event) => {
      const box = picture.getBoundingClientRect();
      cursor.move(this.grid, {
        [this.across]: Math.floor(((event.clientX - box.left) / box.width) * this.canvas.width),
        [this.down]: Math.floor(((event.clientY - box.top) / box.height) * this.canvas.height),
      });
    };
    picture.addEventListener("click", point);
    // A finger that drags is scrolling the page.
    picture.addEventListener("pointermove", (event) => {
      if (event.buttons === 1 && event.pointerType !== "touch") point(event);
    });
  }

  followScrolling(stage, picture) {
    const go = (index) => cursor.move(this.grid, { [this.axis]: index });
    const name = `Slice along ${AXES[this.axis]}`;
    [stage, this.slider].forEach((element) => element.setAttribute("aria-label", name));
    this.slider.max = this.grid.size[this.axis] - 1;
    this.slider.addEventListener("input", () => go(this.slider.valueAsNumber));
    stage.addEventListener("keydown", (event) => {
      if (!(event.key in KEY_STEPS) || event.altKey || event.ctrlKey || event.metaKey) return;
      event.preventDefault();
      go(this.index + KEY_STEPS[event.key]);
    });
    let turned = 0;
    picture.addEventListener("wheel", (event) => {
      if (event.ctrlKey) return;
      event.preventDefault();
      turned += event.deltaMode ? event.deltaY * WHEEL_PX : event.deltaY;
      if (Math.abs(turned) < WHEEL_PX) return;
      go(this.index + Math.sign(turned));
      turned = 0;
    }, { passive: false });
  }

  update() {
    const { grid, axis, index } = this;
    const share = (other) => `${(100 * (grid.index(other, cursor.mm[other]) + 0.5)) / grid.size[other]}%`;
    this.upright.style.left = share(this.across);
    this.level.style.top = share(this.down);
    this.slider.value = index;
    this.title.textContent = this.scrolls
      ? `${AXES[axis]} = ${grid.mm(axis, index).toFixed(2)} mm`
      : `Along ${AXES[axis]}`;
    if (this.drawn === undefined || (this.scrolls && this.drawn !== index)) this.draw();
  }

  draw() {
    const { width, height } = this.canvas;
    const image = new ImageData(width, height);
    const greyAt = this.layer((this.drawn = this.index));
    for (let row = 0, at = 0; row < height; row++) {
      for (let column = 0; column < width; column++) {
        const grey = greyAt(column, row);
        for (let channel = 0; channel < 3; channel++) image.data[at++] = grey ?? EMPTY[channel];
        image.data[at++] = 255;
      }
    }
    this.canvas.getContext("2d").putImageData(image, 0, 0);
  }
}

function slicePanes(parent, grid, greyAt, phase) {
  return [0, 1, 2].map((axis) => {
    const [across, down] = grid.strides.filter((_, other) => other !== axis);
    const layer = (index) => {
      const first = phase() * grid.strides[3] + index * grid.strides[axis];
      return (column, row) => greyAt(first + column * across + row * down);
    };
    return new Pane(parent, grid, axis, layer, true);
  });
}

async function showVolume(packed, projections) {
  const [grid, greyAt] = [new Grid(packed), await unpack(packed)];
  slicePanes(byId("slices"), grid, greyAt, () => 0);
  (await Promise.all(projections.map(unpack))).forEach((maximumAt, axis) => {
    const width = grid.size[axis === 0 ? 1 : 0];
    new Pane(byId("projection"), grid, axis, () => (column, row) => maximumAt(column + row * width), false);
  });
  cursor.listeners.push(() => {
    const indices = cursor.mm.map((mm, axis) => grid.index(axis, mm));
    const grey = greyAt(indices.reduce((sum, index, axis) => sum + index * grid.strides[axis], 0));
    const place = indices.map((index, axis) => `${AXES[axis]} ${grid.mm(axis, index).toFixed(2)}`);
    const value = packed.white === 255 ? grey : `about ${Math.round((grey * packed.white) / 255)}`;
    byId("readout").textContent = `${place.join(", ")} mm: ${grey === null ? "empty" : `value ${value}`}`;
  });
  return grid;
}

async function showLoop(packed) {
  const [slider, button, { order, labels }] = [byId("phase"), byId("play"), packed];
  const panes = slicePanes(byId("loop"), new Grid(packed), await unpack(packed), () => slider.valueAsNumber);
  let [timer, step] = [null, 0];
  const show = (phase) => {
    slider.value = phase;
    byId("phase-name").textContent = labels[phase];
    panes.forEach((pane) => pane.draw());
  };
  const play = (playing) => {
    clearInterval(timer);
    const advance = () => show(order[(step = (step + 1) % order.length)]);
    timer = playing ? setInterval(advance, BEAT_MS / order.length) : null;
    button.textContent = playing ? "Pause" : "Play";
  };
  button.addEventListener("click", () => play(timer === null));
  slider.addEventListener("input", () => {
    play(false);
    show((step = slider.valueAsNumber));
  });
  show(0);
  play(order.length > 1 && !matchMedia("(prefers-reduced-motion: reduce)").matches);
}

async function start() {
  const { volume, projections, loop } = JSON.parse(byId("voxels").textContent);
  const grid = await showVolume(volume, projections);
  if (loop) await showLoop(loop);
  cursor.move(grid, volume.middle);
  document.body.dataset.ready = "true";
}

start().catch((error) => {
  byId("readout").textContent = `This browser cannot show the voxels (${error.message}). Use a newer one.`;
  throw error;
});
