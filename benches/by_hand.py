"""Times burn-amc beside rules that are written by hand in PyTorch, and checks every gradient against theirs.

python benches/by_hand.py
"""

import importlib
import importlib.util
import os
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from timing import millis

Tensor = Any
Loss = Callable[..., Tensor]
KEYWORD = 777


def one_hot(logits: Tensor) -> Tensor:
    """P is the chance that all are off, times the sum of the odds."""
    softplus = importlib.import_module("torch.nn.functional").softplus
    return (softplus(logits).sum(1) - logits.logsumexp(1)).sum()


def keyword(logits: Tensor) -> Tensor:
    missed = (-logits.log_softmax(2)[:, :, KEYWORD].exp()).log1p().sum(1)
    return -(-missed.expm1()).log().sum()


def keyword_by_logsumexp(logits: Tensor) -> Tensor:
    missed = (-(logits[:, :, KEYWORD] - logits.logsumexp(2)).exp()).log1p().sum(1)
    return -(-missed.expm1()).log().sum()


def scaled_chain(targets: Tensor, logits: Tensor, scores: Tensor) -> Tensor:
    """The forward algorithm as matrix products, rescaled at each position."""
    tops = logits.detach().amax(2, keepdim=True)
    weights, (ends, *rest) = scores.exp(), (logits - tops).exp().unbind(1)
    totals = []
    for emitted in rest:
        totals.append(ends.sum(1, keepdim=True))
        ends = (ends / totals[-1]) @ weights * emitted
    totals.append(ends.sum(1, keepdim=True))
    log_count = importlib.import_module("torch").cat(totals).log().sum() + tops.sum()
    return log_count - logits.gather(2, targets.unsqueeze(2)).sum() - scores[targets[:, :-1], targets[:, 1:]].sum()


def package_chain(tags: int, targets: Tensor) -> Loss:
    torch, crf = importlib.import_module("torch"), importlib.import_module("torchcrf").CRF(tags, batch_first=True)
    ends = {f"{end}_transitions": torch.zeros(tags) for end in ("start", "end")}
    return lambda logits, scores: -torch.func.functional_call(crf, ends | {"transitions": scores}, (logits, targets))


def ctc(targets: Tensor, logits: Tensor) -> Tensor:
    """The targets are padded with the blank."""
    rows, frames, _ = logits.shape
    log_probs, sizes = logits.log_softmax(2).transpose(0, 1), targets.count_nonzero(1).tolist()
    ctc_loss = importlib.import_module("torch.nn.functional").ctc_loss
    return ctc_loss(log_probs, targets, [frames] * rows, sizes, reduction="sum")


def read(folder: Path, case: str, name: str, *shape: int) -> Tensor:
    torch = importlib.import_module("torch")
    return torch.frombuffer(bytearray((folder / f"{case}.{name}").read_bytes()), dtype=torch.float32).reshape(shape)


def rivals(folder: Path, case: str) -> tuple[list[Tensor], dict[str, Loss]]:
    """A case's inputs, and the losses on them by name."""
    load = partial(read, folder, case)
    if case == "one_hot":
        return [load("logits", -1, 1000)], {"closed form": one_hot}
    if case == "keyword":
        return [load("logits", 16, 32, -1)], {"log_softmax": keyword, "logsumexp": keyword_by_logsumexp}
    kind, *sizes = case.split("_")
    if kind == "ctc":
        frames, classes, symbols = map(int, sizes)
        return [load("logits", -1, frames, classes)], {"ctc_loss": partial(ctc, load("targets", -1, symbols).long())}
    tags, positions = map(int, sizes)
    targets = load("targets", -1, positions).long()
    losses: dict[str, Loss] = {"scaled products": partial(scaled_chain, targets)}
    if importlib.util.find_spec("torchcrf"):
        losses["pytorch-crf"] = package_chain(tags, targets)
    return [load("logits", -1, positions, tags), load("scores", tags, tags)], losses


def gradients(loss: Loss, inputs: list[Tensor]) -> list[Tensor]:
    leaves = [tensor.detach().requires_grad_() for tensor in inputs]
    loss(*leaves).backward()
    return [leaf.grad for leaf in leaves]


def check(folder: Path, case: str, loss: Loss, inputs: list[Tensor]) -> None:
    """Each element must be within 1e-4 of its own size, beside the rounding of the largest."""
    exact = gradients(loss, [tensor.double() for tensor in inputs])
    for name, theirs in zip(("gradient", "scores_gradient"), exact, strict=False):
        error = (read(folder, case, name, *theirs.shape) - theirs).abs()
        if not (error <= 1e-4 * theirs.abs() + 1e-6 * theirs.abs().max()).all():
            raise SystemExit(f"{case}: our {name} is off by up to {error.max():.3g}")


def compare() -> None:
    with tempfile.TemporaryDirectory() as name:
        command = ["cargo", "bench", "--quiet", "--bench=ratios", "--"]
        table = subprocess.check_output([*command, "by_hand"], text=True, env=os.environ | {"AMC_BENCH_TENSORS": name})
        rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines() if line[:2] == "| "]
        print("\n| case | burn-amc (ms) | by hand (ms, and over ours) | our peak memory over the input's |")
        print("|---|--:|--:|--:|")
        for case, ours, memory in rows[1:]:
            inputs, losses = rivals(Path(name), case)
            times = {rival: millis(partial(gradients, loss, inputs)) for rival, loss in losses.items()}
            for loss in losses.values():
                check(Path(name), case, loss, inputs)
            cells = (f"{rival} {time:.1f} ({time / float(ours):.1f}×)" for rival, time in times.items())
            print(f"| {case} | {float(ours):.1f} | {'; '.join(cells)} | {memory} |", flush=True)
        subprocess.run([*command, "sequences"], check=True)


if __name__ == "__main__":
    compare()
