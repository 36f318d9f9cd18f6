"""Times burn-amc beside the peers that are installed, checks that they agree, and prints the ratios.

    cargo build --release --features cli
    python benches/peers.py DATA [--chart docs/speed.svg]

KLay is the package `klaycircuits`. Kompyle is the extension module of ML-KULeuven/amc-grad, importable as
`kompyle`. The hand-written rules need PyTorch, and one of their rivals is `pytorch-crf`. A peer that is
missing is left out, and none is built here.
"""

import argparse
import gzip
import importlib
import importlib.util
import json
import math
import multiprocessing
import os
import random
import resource
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import by_hand
from timing import millis

BATCHES = (1, 128)
SMALL = {"sudoku_4": 64, "4-grid-all-pairs-sd": 40, "seq_fun": 500}
SEMIRINGS = ("Prob", "Bool", "Log", "Fuzzy")

# By name: milliseconds per row ("1", "128", a semiring), "log_count", "gradient_norm", "edges" and "mib".
Figures = dict[str, float]


@dataclass
class Case:
    name: str
    path: Path
    probabilities: list[float]
    weights: Path | None = None


def load_cases(data: Path, folder: Path) -> list[Case]:
    cases = []
    for packed in sorted((data / "circuits/bench").glob("*.nnf.gz")):
        name = packed.name.removesuffix(".nnf.gz")
        lines = gzip.decompress((data / f"cnf/competition/{name}.cnf.gz").read_bytes()).decode().splitlines()
        weight = {int(line.split()[3]): float(line.split()[4]) for line in lines if line.startswith("c p weight")}
        # The peers do not smooth, so their counts are right only if each variable's weights sum to one.
        shares = [weight[v] / (weight[v] + weight[-v]) for v in range(1, max(weight) + 1)]
        path, weights = folder / f"{name}.nnf", folder / f"{name}.cnf"
        path.write_bytes(gzip.decompress(packed.read_bytes()))
        stated = (f"c p weight {v} {p} 0\nc p weight {-v} {1 - p} 0\n" for v, p in enumerate(shares, 1))
        weights.write_text(f"p cnf {len(shares)} 0\n" + "".join(stated))
        cases.append(Case(name[-3:], path, shares, weights))
    return cases + [Case(name, data / f"circuits/tools/{name}.sdd", [0.5] * count) for name, count in SMALL.items()]


def peak_mib(who: int) -> float:
    return resource.getrusage(who).ru_maxrss / 1024


def log(p: float) -> float:
    return math.log(p) if p > 0 else -math.inf


def ours(amc: Path, case: Case) -> Figures:
    weights: list[str | Path] = ["--weights", case.weights] if case.weights else []
    figures: Figures = {}
    for batch in BATCHES:
        flags = ["--json", f"--vars={len(case.probabilities)}", f"--batch={batch}"]
        figures |= json.loads(subprocess.check_output([amc, "bench", case.path, *flags, *weights]))
        figures[str(batch)] = figures["ms_per_row"]
    return figures | {"mib": peak_mib(resource.RUSAGE_CHILDREN)}


def klay(compiled: bool, case: Case) -> Figures:
    torch, peer = importlib.import_module("torch"), importlib.import_module("klay")
    runtime = peak_mib(resource.RUSAGE_SELF)
    circuit = peer.Circuit()
    (circuit.add_d4_from_file if case.path.suffix == ".nnf" else circuit.add_sdd_from_file)(str(case.path))
    module = circuit.to_torch_module("log", compile=compiled)
    p = torch.tensor(case.probabilities, dtype=torch.float64)
    figures: Figures = {}

    def step(batch: int) -> None:
        shape = [-1] if batch == 1 else [batch, -1]
        labels = [side.log().float().expand(shape).clone().requires_grad_() for side in (p, 1 - p)]
        counts = module(*labels)
        counts.sum().backward()
        # KLay does not smooth. Where a variable is missing, it follows its own probabilities.
        yes, no = (side.grad.reshape(batch, -1)[0] for side in labels)
        marginals = yes + (1 - yes - no) * p
        figures["log_count"] = counts.flatten()[0].item()
        figures["gradient_norm"] = (marginals.square() + (1 - marginals).square()).sum().sqrt().item()

    times = {str(batch): millis(partial(step, batch)) / batch for batch in BATCHES}
    return figures | times | {"mib": peak_mib(resource.RUSAGE_SELF) - runtime}


def kompyle(case: Case) -> Figures:
    circuit = importlib.import_module("kompyle").load_d4(str(case.path))
    labels = [log(p) for p in case.probabilities], [log(1 - p) for p in case.probabilities]
    row = millis(lambda: circuit._log_grad(*labels))
    # As in the `semirings` benchmark: random weights, 1% of them zero.
    rng = random.Random(0)
    yes, no = ([0.0 if rng.random() < 0.01 else rng.random() for _ in case.probabilities] for _ in range(2))
    calls = [
        partial(circuit._wmc_grad, yes),
        partial(circuit._bool_grad, [p > 0 for p in yes], [p > 0 for p in no]),
        partial(circuit._log_grad, [log(p) for p in yes], [log(p) for p in no]),
        partial(circuit._fuzzy_grad, yes, no),
    ]
    semirings = {name: millis(call) for name, call in zip(SEMIRINGS, calls, strict=True)}
    return {str(batch): row for batch in BATCHES} | semirings | {"log_count": circuit._log_grad(*labels)[0]}


def alone(measure: Callable[[Case], Figures], case: Case, seconds: float | None = None) -> Figures:
    """Measures in a process of its own, so that peak memory is its own too. Empty if time ran out."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        try:
            return pool.apply_async(measure, [case]).get(seconds)
        except multiprocessing.TimeoutError:
            return {}


def measure_all(case: Case, amc: Path, compile_seconds: float) -> dict[str, Figures]:
    results = {"burn-amc": alone(partial(ours, amc), case)}
    if importlib.util.find_spec("klay"):
        results["KLay"] = eager = alone(partial(klay, False), case)
        compiled = alone(partial(klay, True), case, compile_seconds) if compile_seconds else {}
        eager |= {key: min(eager[key], compiled[key]) for key in map(str, BATCHES) if compiled}
    if importlib.util.find_spec("kompyle") and case.weights:
        results["Kompyle"] = alone(kompyle, case)
    for peer, figures in results.items():
        for key in figures.keys() & {"log_count", "gradient_norm"}:
            if not math.isclose(figures[key], results["burn-amc"][key], rel_tol=1e-3, abs_tol=1e-3):
                raise SystemExit(f"{case.name}: {peer} has {key} {figures[key]}, we have {results['burn-amc'][key]}")
    return results


def print_table(results: dict[str, dict[str, Figures]]) -> None:
    peers = [peer for peer in next(iter(results.values())) if peer != "burn-amc"]
    columns = [(batch, who) for batch in map(str, BATCHES) for who in ["burn-amc", *peers]]
    print("\n| circuit | edges |", " | ".join(f"{who}, batch {batch}" for batch, who in columns), "|")
    print("|---|--:|" + "--:|" * len(columns))
    keys = ["edges", *map(str, BATCHES)]
    mean = {
        who: {k: statistics.geometric_mean(row[who].get(k, 1) for row in results.values()) for k in keys}
        for who in ["burn-amc", *peers]
    }
    for name, row in (results | {"**geometric mean**": mean}).items():
        own = row["burn-amc"]
        cells = (
            f"{row[who][b]:.3g}" + (f" ({row[who][b] / own[b]:.0f}×)" if who in peers else "") for b, who in columns
        )
        print(f"| {name} | {own['edges']:,.0f} |", " | ".join(cells), "|")


def print_semirings(data: Path, theirs: list[Figures]) -> None:
    command = ["cargo", "bench", "--quiet", "--", "semirings", "--library-only"]
    table = subprocess.check_output(command, text=True, env=os.environ | {"AMC_TEST_DATA": str(data.resolve())})
    row = next(line for line in table.splitlines() if line.startswith("| amc::gradient"))
    print("\n| semiring | amc::gradient (ms) | Kompyle (ms) | ratio |\n|---|--:|--:|--:|")
    for name, own in zip(SEMIRINGS, map(float, row.split("|")[2:-1]), strict=True):
        peer = statistics.geometric_mean(figures[name] for figures in theirs)
        print(f"| {name} | {own:.2f} | {peer:.2f} | {peer / own:.1f}× |")


def draw_chart(results: dict[str, dict[str, Figures]], path: Path) -> None:
    figure, axes = importlib.import_module("matplotlib.pyplot").subplots(1, 2, figsize=(9, 3.4), sharey=True)
    for batch, axis in zip(BATCHES, axes, strict=True):
        edges = [row["burn-amc"]["edges"] for row in results.values()]
        for who, marker in zip(next(iter(results.values())), "os^", strict=False):
            axis.loglog(edges, [row[who][str(batch)] for row in results.values()], marker, label=who)
        axis.set(title=f"batch {batch}", xlabel="edges")
    axes[0].set(ylabel="ms per row, forward and backward")
    axes[0].legend()
    figure.savefig(path, bbox_inches="tight", metadata={"Date": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder of public test data")
    parser.add_argument("--amc", type=Path, default=Path(os.environ.get("CARGO_TARGET_DIR", "target")) / "release/amc")
    parser.add_argument("--compile-seconds", type=float, default=0, help="also try KLay compiled, for this long each")
    parser.add_argument("--chart", type=Path, help="draw the first table here, with matplotlib")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        cases = load_cases(arguments.data, Path(folder))
        results = {case.name: measure_all(case, arguments.amc, arguments.compile_seconds) for case in cases}
    large = {name: row for name, row in results.items() if name not in SMALL}
    print("Milliseconds per row, and each peer's time over ours.")
    print_table(large)
    print_table({name: results[name] for name in SMALL})
    name, largest = max(large.items(), key=lambda item: item[1]["burn-amc"]["edges"])
    memory = (f"{who} {figures['mib']:.0f} MiB" for who, figures in largest.items() if "mib" in figures)
    print(f"\nPeak memory on {name} (our whole process; KLay's less PyTorch's own):", ", ".join(memory))
    if "Kompyle" in largest:
        print_semirings(arguments.data, [row["Kompyle"] for row in large.values()])
    if importlib.util.find_spec("torch"):
        by_hand.compare()
    if arguments.chart:
        draw_chart(large, arguments.chart)


if __name__ == "__main__":
    main()
