"""Times token automata beside llguidance, outlines-core and PyTorch, and checks `examples/generate` by transformers.

python benches/tokens.py DATA MODEL
"""

import argparse
import importlib
import json
import os
import random
import statistics
import subprocess
import time
from functools import partial
from pathlib import Path
from typing import Any

from timing import millis

# These are those of benches/ratios/tokens.rs.
WALKS, SPARE_TOKENS, POSITIONS = 3, 48, 256
PROMPTS = ["The cat sat on the", "She said:  \"It's 3.5 °C in Zürich, 東京 too!\"\n\n\tWe'll  see "]


def llguidance_micros(model: Path, patterns: list[tuple[int, str]]) -> float:
    """The mean time of a mask on random walks."""
    llguidance, numpy = importlib.import_module("llguidance"), importlib.import_module("numpy")
    tokenizer = llguidance.LLTokenizer(str(model / "tokenizer.json"))
    mask, times, rng = numpy.zeros((tokenizer.vocab_size + 31) // 32, dtype=numpy.uint32), [], random.Random(0)
    for fewest, pattern in patterns:
        matcher = llguidance.LLMatcher(tokenizer, llguidance.LLMatcher.grammar_from_regex(pattern))
        for _ in range(WALKS):
            matcher.reset()
            for _ in range(fewest + SPARE_TOKENS):
                start = time.perf_counter()
                matcher.unsafe_compute_mask_ptr(mask.ctypes.data, mask.nbytes)
                times.append(time.perf_counter() - start)
                allowed = numpy.flatnonzero(numpy.unpackbits(mask.view(numpy.uint8), bitorder="little"))
                if not matcher.consume_token(int(rng.choice(allowed))) or matcher.is_error():
                    raise SystemExit(f"llguidance: {matcher.get_error()}")
                if matcher.is_stopped():
                    break
    return 1e6 * statistics.mean(times)


def outlines_millis(model: Path, patterns: list[tuple[int, str]]) -> float:
    """The mean time to build an index."""
    outlines, numbers = importlib.import_module("outlines_core"), json.loads((model / "vocab.json").read_text())
    # The file spells a printable byte as itself, and the others as the characters from U+0100 on.
    printable = [byte for byte in range(256) if chr(byte).isprintable() and byte != ord(" ")]
    others = [byte for byte in range(256) if byte not in printable]
    bytes_of = {chr(byte): byte for byte in printable} | {chr(256 + at): byte for at, byte in enumerate(others)}
    end = numbers.pop("<|endoftext|>")
    vocabulary = outlines.Vocabulary(
        end, {bytes(map(bytes_of.__getitem__, text)): [at] for text, at in numbers.items()}
    )
    return statistics.mean(millis(partial(outlines.Index, pattern, vocabulary)) for _, pattern in patterns)


def log_softmax_millis(tokens: int) -> float:
    torch = importlib.import_module("torch")
    logits, incoming = torch.randn(2, 1, POSITIONS, tokens)
    return millis(lambda: logits.detach().requires_grad_().log_softmax(2).backward(incoming))


def logits_error(model: Path, prompt: str) -> float:
    """The largest difference between the example's logits after a prompt and those of transformers."""
    torch, transformers = importlib.import_module("torch"), importlib.import_module("transformers")
    flags = ["--model", str(model), "--prompt", prompt, "--max-tokens=0", "--logits", "--json"]
    output = subprocess.check_output(["cargo", "run", "--quiet", "--release", "--example=generate", "--", *flags])
    ours: dict[str, Any] = json.loads(output.splitlines()[-1])
    if ours["prompt"] != transformers.AutoTokenizer.from_pretrained(model)(prompt).input_ids:
        raise SystemExit(f"the tokenizers differ on {prompt!r}")
    theirs = transformers.AutoModelForCausalLM.from_pretrained(model)(torch.tensor([ours["prompt"]])).logits[0, -1]
    return float((theirs.detach() - torch.tensor(ours["logits"])).abs().max())


def compare(data: Path, model: Path) -> None:
    rows = [line.split("\t", 3) for line in (data / "generation/patterns.tsv").read_text().splitlines()[1:]]
    patterns = [(int(row[1]), row[3]) for row in rows]
    folders = {"AMC_TEST_DATA": str(data), "AMC_TEST_MODEL": str(model)}
    command = ["cargo", "bench", "--quiet", "--bench=ratios", "--", "tokens"]
    table = subprocess.check_output(command, text=True, env=os.environ | folders)
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines() if line[:2] == "| "]
    peers = {
        "a loss step (ms)": ("log_softmax", log_softmax_millis(len(json.loads((model / "vocab.json").read_text())))),
        "building (ms)": ("outlines-core", outlines_millis(model, patterns)),
        "a mask (µs)": ("llguidance", llguidance_micros(model, patterns)),
    }
    print("| figure | burn-amc | peer | ours over theirs |\n|---|--:|--:|--:|")
    for figure, ours in cells[1:]:
        peer, theirs = peers.get(figure, ("", 0.0))
        print(f"| {figure} | {ours} | " + (f"{peer} {theirs:.1f} | {float(ours) / theirs:.2f} |" if peer else "| |"))
    error = max(logits_error(model, prompt) for prompt in PROMPTS)
    print(f"\nThe example's logits are within {error:.1e} of those of transformers.")
    if error > 1e-3:
        raise SystemExit("that is more than 1e-3")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public test data")
    parser.add_argument("model", type=Path, help="a folder with the files of distilbert/distilgpt2")
    compare(**vars(parser.parse_args()))
