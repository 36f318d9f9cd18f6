"""Times one epoch of MNIST addition in the `deepproblog` package, beside the `mnist_program` example.

    cargo build --release --example mnist_program
    python benches/deepproblog_peer.py MNIST_FOLDER

Both train the same LeNet with AdamW on batches of 32 sums. The package uses its exact engine, with its cache
on. Its time in the logic is its forward pass less its network's, as is ours. Ours also includes the circuit's
backward pass, which the package leaves to PyTorch.
"""

import argparse
import gzip
import importlib
import json
import math
import os
import subprocess
import time
from pathlib import Path
from typing import Any

BATCH = 32
PROGRAM = """
nn(mnist_net, [X], Y, [0,1,2,3,4,5,6,7,8,9]) :: digit(X, Y).
addition(X, Y, Z) :- digit(X, A), digit(Y, B), Z is A + B.
"""

torch: Any = importlib.import_module("torch")


def peer(module: str) -> Any:
    return importlib.import_module(f"deepproblog.{module}")


def read_idx(path: Path, header: int) -> Any:
    return torch.frombuffer(bytearray(gzip.decompress(path.read_bytes())[header:]), dtype=torch.uint8)


def lenet() -> Any:
    nn = torch.nn
    layers = [nn.Conv2d(1, 6, 5), nn.MaxPool2d(2), nn.ReLU(), nn.Conv2d(6, 16, 5), nn.MaxPool2d(2), nn.ReLU()]
    layers += [nn.Flatten(), nn.Linear(256, 120), nn.ReLU(), nn.Linear(120, 84), nn.ReLU(), nn.Linear(84, 10)]
    return nn.Sequential(*layers, nn.Softmax(1))


class Images:
    """The package looks tensors up by the arguments of their terms."""

    def __init__(self, images: Any) -> None:
        self.images = images

    def __getitem__(self, arguments: tuple[Any, ...]) -> Any:
        return self.images[int(arguments[0])]


def theirs(folder: Path, images: int) -> dict[str, float]:
    pixels = read_idx(folder / "train-images-idx3-ubyte.gz", 16).reshape(-1, 1, 28, 28)[:images]
    digits = read_idx(folder / "train-labels-idx1-ubyte.gz", 8).tolist()
    module, in_network = lenet(), [0.0]
    module.register_forward_pre_hook(lambda *_: in_network.append(-time.perf_counter()))
    module.register_forward_hook(lambda *_: in_network.append(time.perf_counter()))
    model = peer("model").Model(PROGRAM, [peer("network").Network(module, "mnist_net", batching=True)], load=False)
    model.set_engine(peer("engines").ExactEngine(model), cache=True)
    model.add_tensor_source("train", Images((pixels - 33.3) / 78.6))
    optimizer = torch.optim.AdamW(module.parameters(), 2e-3)

    logic = importlib.import_module("problog.logic")
    term, constant = logic.Term, logic.Constant

    def query(first: int) -> Any:
        names = {term(name): term("tensor", term("train", constant(first + i))) for i, name in enumerate("ab")}
        return peer("query").Query(term("addition", *names, constant(digits[first] + digits[first + 1])), names)

    queries = [query(first) for first in range(0, len(pixels) - 1, 2)]
    start, in_solver = time.perf_counter(), 0.0
    for first in range(0, len(queries), BATCH):
        before = time.perf_counter()
        results = model.solve(queries[first : first + BATCH])
        in_solver += time.perf_counter() - before
        optimizer.zero_grad()
        (-torch.stack([p for result in results for p in result.result.values()]).log().mean()).backward()
        optimizer.step()
    return {"seconds": time.perf_counter() - start, "logic_seconds": in_solver - math.fsum(in_network)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("mnist", type=Path, help="the folder with the four gzipped IDX files")
    parser.add_argument("--images", type=int, default=60_000)
    example = Path(os.environ.get("CARGO_TARGET_DIR", "target")) / "release/examples/mnist_program"
    parser.add_argument("--example", type=Path, default=example)
    arguments = parser.parse_args()
    flags = [f"--data={arguments.mnist}", f"--images={arguments.images}", f"--batch={2 * BATCH}", "--epochs=1"]
    own = json.loads(subprocess.check_output([arguments.example, "--json", *flags]).splitlines()[-1])
    other = theirs(arguments.mnist, arguments.images)
    print("| | burn-amc | deepproblog | ratio |\n|---|--:|--:|--:|")
    for title, key, scale in [
        ("logic per sum (µs)", "logic_seconds", 2e6 / arguments.images),
        ("epoch (s)", "seconds", 1),
    ]:
        print(f"| {title} | {own[key] * scale:.1f} | {other[key] * scale:.1f} | {other[key] / own[key]:.1f}× |")


if __name__ == "__main__":
    main()
