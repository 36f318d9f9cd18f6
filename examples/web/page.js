// The page: sixteen boxes to draw in, and the two readings that the model gives them.
import init, { Reader } from "./card_reader_web.js";

const DIGITS = 16;
const SIDE = 28;
const PIXELS = SIDE * SIDE;
const $ = (id) => document.getElementById(id);

// `?seed=1` in the address repeats the same picks.
let state = Number(new URLSearchParams(location.search).get("seed") ?? Date.now()) >>> 0;
function below(count) {
  state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
  return Math.floor((state / 2 ** 32) * count);
}

/** Random digits, of which the last makes Luhn's checksum valid. */
function validNumber() {
  const digits = Array.from({ length: DIGITS - 1 }, () => below(10));
  const sum = digits.reduce((all, d, at) => all + (at % 2 ? d : ((2 * d) % 10) + (d > 4)), 0);
  return [...digits, (10 - (sum % 10)) % 10];
}

/** The bytes of a gzipped IDX file, after its header. */
async function idx(name, header) {
  const response = await fetch(name);
  if (!response.ok) throw new Error(`${name}: ${response.status}`);
  const bytes = await new Response(response.body.pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
  return new Uint8Array(bytes, header);
}

function context(width, height) {
  return new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
}

/** The ink of each pixel of a canvas. */
function inkOf(drawing) {
  const { width, height } = drawing.canvas;
  return drawing.getImageData(0, 0, width, height).data.filter((_, at) => at % 4 === 3);
}

/** A drawing as MNIST has its digits: scaled into 20 × 20 pixels, with its centre of mass in the middle. */
function asInMnist(drawing) {
  const { width } = drawing.canvas;
  let [left, top, right, bottom, mass, sumX, sumY] = [width, width, 0, 0, 0, 0, 0];
  inkOf(drawing).forEach((ink, at) => {
    if (ink === 0) return;
    const [x, y] = [at % width, Math.floor(at / width)];
    [left, top, right, bottom] = [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)];
    [mass, sumX, sumY] = [mass + ink, sumX + ink * (x + 0.5), sumY + ink * (y + 0.5)];
  });
  const small = context(SIDE, SIDE);
  if (mass > 0) {
    const scale = 20 / (1 + Math.max(right - left, bottom - top));
    small.imageSmoothingQuality = "high";
    small.drawImage(drawing.canvas, 14.5 - (scale * sumX) / mass, 14.5 - (scale * sumY) / mass, scale * width, scale * width);
  }
  return inkOf(small);
}

/** One digit's box. It calls `onChange` when the visitor has changed its `pixels`. */
class Cell {
  pixels = new Uint8Array(PIXELS);

  constructor(position, onChange) {
    this.element = $("cell").content.firstElementChild.cloneNode(true);
    const [canvas, clear] = ["canvas", "button"].map((name) => this.element.querySelector(name));
    canvas.ariaLabel = `Draw digit ${position + 1}`;
    clear.ariaLabel = `Clear digit ${position + 1}`;
    clear.onclick = () => (this.show(new Uint8Array(PIXELS)), onChange());
    this.drawing = canvas.getContext("2d", { willReadFrequently: true });
    Object.assign(this.drawing, { lineWidth: 10, lineCap: "round" });

    let last = null;
    const drawTo = (event) => {
      const point = [event.offsetX, event.offsetY].map((own) => (own * canvas.width) / canvas.clientWidth);
      this.drawing.beginPath();
      this.drawing.moveTo(...(last ?? point));
      this.drawing.lineTo(...point);
      this.drawing.stroke();
      last = point;
    };
    canvas.onpointerdown = (event) => (canvas.setPointerCapture(event.pointerId), drawTo(event));
    canvas.onpointermove = (event) => last && drawTo(event);
    canvas.onlostpointercapture = () => {
      [last, this.pixels] = [null, asInMnist(this.drawing)];
      onChange();
    };
  }

  get isEmpty() {
    return this.pixels.every((ink) => ink === 0);
  }

  show(pixels) {
    const [small, image] = [context(SIDE, SIDE), new ImageData(SIDE, SIDE)];
    pixels.forEach((ink, at) => (image.data[4 * at + 3] = ink));
    small.putImageData(image, 0, 0);
    const { width } = this.drawing.canvas;
    this.drawing.clearRect(0, 0, width, width);
    this.drawing.drawImage(small.canvas, 0, 0, width, width);
    this.pixels = pixels;
  }
}

function element(name, text) {
  return Object.assign(document.createElement(name), { textContent: text });
}

function percent(probability) {
  return probability < 0.005 ? "<1%" : probability > 0.995 ? ">99%" : `${Math.round(100 * probability)}%`;
}

/** What to tell the visitor of the two readings. `truth` is known for test images only. */
function verdict(own, best, changed, truth) {
  const changes = changed.map((at) => {
    const from = own.digits[at] === null ? "is missing, and must be" : `was read as ${own.digits[at]}, and becomes`;
    return `Digit ${at + 1} ${from} ${best.digits[at]} (${percent(best.probabilities[at])}).`;
  });
  const found = changes.join(" ") || "The network's own reading has a valid checksum.";
  if (!truth) return found;
  const isRight = truth.every((digit, at) => digit === best.digits[at]);
  return `${found} ${isRight ? "That is the true number." : `The true number is ${truth.join("")}, though.`}`;
}

async function main() {
  const [images, labels] = await Promise.all([idx("t10k-images-idx3-ubyte.gz", 16), idx("t10k-labels-idx1-ubyte.gz", 8), init()]);
  const reader = new Reader();
  const cells = Array.from({ length: DIGITS }, (_, position) => new Cell(position, () => update(null)));
  $("cells").append(...cells.map((cell) => cell.element));

  function read(list) {
    const pixels = new Uint8Array(list.length * PIXELS);
    list.forEach((own, at) => pixels.set(own, at * PIXELS));
    return reader.read(pixels).map((reading) => {
      const plain = { digits: [...reading.digits], probabilities: reading.probabilities };
      reading.free();
      return plain;
    });
  }

  function update(truth) {
    const started = performance.now();
    const [own, best] = read(cells.map((cell) => cell.pixels));
    $("time").textContent = `Both readings took ${(performance.now() - started).toFixed(1)} ms.`;

    // The checksum can fill in one missing digit, but no more.
    const missing = cells.filter((cell) => cell.isEmpty).length;
    cells.forEach((cell, at) => cell.isEmpty && (own.digits[at] = null));
    if (missing > 1) best.digits.fill(null);
    const changed = [...cells.keys()].filter((at) => missing <= 1 && own.digits[at] !== best.digits[at]);
    for (const [name, { digits, probabilities }] of Object.entries({ own, best })) {
      const shown = digits.map((digit, at) => element(changed.includes(at) ? "mark" : "span", digit ?? "·"));
      $(name).replaceChildren(...shown.flatMap((digit, at) => (at % 4 === 3 ? [digit, " "] : [digit])));
      cells.forEach((cell, at) => {
        const parts = digits[at] === null ? [] : [element("b", digits[at]), ` ${percent(probabilities[at])}`];
        cell.element.querySelector(`.${name}`).replaceChildren(...parts);
        cell.element.classList.toggle("corrected", changed.includes(at));
      });
    }
    $("status").textContent =
      missing > 1 ? `Draw a digit in each box: ${missing} to go. The hints spell a valid number.` : verdict(own, best, changed, truth);
  }

  const image = (index) => images.subarray(index * PIXELS, (index + 1) * PIXELS);
  const pick = (indices) => indices[below(indices.length)];
  const imagesOf = (digit) => [...labels.keys()].filter((index) => labels[index] === digit);

  function fill(number, picks) {
    cells.forEach((cell, at) => {
      cell.show(picks ? image(picks[at]) : new Uint8Array(PIXELS));
      cell.element.querySelector(".hint").textContent = picks ? "" : number[at];
    });
    update(picks && number);
  }

  /** A test image that the network misreads, if a pass over them all finds one. */
  function misreadImage() {
    const first = below(labels.length);
    for (let done = 0; done < labels.length; done += 50) {
      const indices = Array.from({ length: 50 }, (_, at) => (first + done + at) % labels.length);
      const [{ digits }] = read(indices.map(image));
      const wrong = indices.filter((index, at) => digits[at] !== labels[index]);
      if (wrong.length > 0) return pick(wrong);
    }
    return first;
  }

  $("draw").onclick = () => fill(validNumber(), null);
  $("random").onclick = () => {
    const number = validNumber();
    fill(number, number.map((digit) => pick(imagesOf(digit))));
  };
  $("hard").onclick = () => {
    const [hard, position] = [misreadImage(), below(DIGITS)];
    let number;
    do number = validNumber();
    while (number[position] !== labels[hard]);
    fill(number, number.map((digit, at) => (at === position ? hard : pick(imagesOf(digit)))));
  };
  document.querySelectorAll("nav button").forEach((button) => (button.disabled = false));
  $("hard").click();
}

main().catch((error) => {
  $("status").textContent = `The model did not load: ${error.message}`;
  throw error;
});
