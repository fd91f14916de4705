"""The time and the peak memory of real networks under `abft.protect()`, over those without.

Each job must also give the same bits in both ways, with no alarm.
It needs torchvision, and transformers 5.27 or later.
"""

import argparse
import re
import statistics
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import abft
import torch
import torchvision
from transformers import AutoModelForCausalLM, AutoModelForImageClassification

DECODED = 8


class Network(NamedTuple):
    """How to load it, and the shape of its input: images, or a batch of tokens."""

    load: Callable[[], torch.nn.Module]
    shape: tuple[int, ...]


NETWORKS = {
    "resnet": Network(torchvision.models.resnet50, (4, 3, 224, 224)),
    "mobilenet": Network(torchvision.models.mobilenet_v2, (4, 3, 224, 224)),
    "vit": Network(
        lambda: AutoModelForImageClassification.from_pretrained("google/vit-base-patch16-224"),
        (1, 3, 224, 224),
    ),
    "smollm2": Network(
        lambda: AutoModelForCausalLM.from_pretrained("HuggingFaceTB/SmolLM2-135M-Instruct"), (1, 512)
    ),
    "gpt2": Network(lambda: AutoModelForCausalLM.from_pretrained("openai-community/gpt2"), (1, 160)),
}


class Job(NamedTuple):
    """`prepare` comes before each run, untimed. A guard makes the weights' checksums in its first run."""

    run: Callable[[], list[torch.Tensor]]
    prepare: Callable[[], object] = lambda: None
    warm_up: int = 1


def logits(model: torch.nn.Module, x: torch.Tensor) -> torch.Tensor:
    output = model(x)
    return getattr(output, "logits", output)


def forward(model: torch.nn.Module, x: torch.Tensor) -> Job:
    return Job(torch.inference_mode()(lambda: [logits(model, x)]))


def decoding(model: torch.nn.Module, tokens: torch.Tensor) -> Job:
    with torch.inference_mode():
        cache = model(tokens).cache

    @torch.inference_mode()
    def decode() -> list[torch.Tensor]:
        return [model(token, cache=cache).logits for token in tokens[:, :DECODED].split(1, dim=1)]

    def rewind() -> None:
        if surplus := cache.get_seq_length() - tokens.shape[1]:
            cache.crop(-surplus)

    return Job(decode, rewind)


def training(model: torch.nn.Module, x: torch.Tensor) -> Job:
    # With a rate of 0 the weights keep their bits, but count as changed.
    optimizer = torch.optim.SGD(model.parameters(), lr=0)

    def train() -> list[torch.Tensor]:
        scores = logits(model, x).flatten(0, -2).float()
        labels = torch.arange(len(scores), device=x.device)
        torch.nn.functional.cross_entropy(scores, labels).backward()
        optimizer.step()
        return [parameter.grad for parameter in model.parameters()]

    return Job(train, optimizer.zero_grad, warm_up=0)


JOBS = {"forward": forward, "decoding": decoding, "training": training}


def now() -> float:
    """Once the device has done all its work."""
    if torch.cuda.is_initialized():
        torch.cuda.synchronize()
    return time.perf_counter()


class Measure(NamedTuple):
    """The seconds of a job, the peak of the resident memory meanwhile, and a digest of its results."""

    seconds: float
    peak: int
    digest: list[int]


def measure(job: Job, repeats: int) -> Measure:
    # This starts the peak afresh.
    Path("/proc/self/clear_refs").write_text("5")
    times = []
    for _ in range(job.warm_up + repeats):
        results = None
        job.prepare()
        start = now()
        results = job.run()
        times.append(now() - start)
    peak = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    digest = [hash(result.contiguous().view(torch.uint8).cpu().numpy().tobytes()) for result in results]
    return Measure(statistics.mean(times[job.warm_up :]), peak, digest)


def compare(job: Job, model: torch.nn.Module, options: argparse.Namespace) -> str:
    """The cells of a row. Each ratio is the median over pairs of runs."""
    pairs, shares = [], []
    for _ in range(options.rounds):
        bare = measure(job, options.repeats)
        frozen = model if options.frozen else None
        with abft.protect(strict=True, budget=options.budget, frozen=frozen, defer=options.defer) as guard:
            protected = measure(job, options.repeats)
        assert guard.unchecked == guard.left_out and not guard.events and protected.digest == bare.digest
        pairs.append((bare.seconds, protected.seconds / bare.seconds, protected.peak / bare.peak))
        shares.append(guard.checked_arithmetic)
    seconds, slowdown, growth = map(statistics.median, zip(*pairs, strict=True))
    return f"{seconds:.3g} s | {slowdown:.2f} | {growth:.2f} | {statistics.mean(shares):.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=NETWORKS, default=list(NETWORKS))
    parser.add_argument("--types", nargs="+", default=["float32", "bfloat16"])
    parser.add_argument(
        "--jobs", nargs="+", choices=JOBS, default=["forward"], help="decoding needs a language model"
    )
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--repeats", type=int, default=1, help="the runs in each round")
    parser.add_argument("--budget", type=float)
    parser.add_argument("--frozen", action="store_true")
    parser.add_argument("--defer", action="store_true")
    options = parser.parse_args()
    torch.set_num_threads(options.threads)

    print("| model | job | type | bare | time over bare | peak memory over bare | arithmetic checked |")
    for name in options.models:
        load, shape = NETWORKS[name]
        for type_name in options.types:
            torch.manual_seed(0)
            dtype = getattr(torch, type_name)
            model = load().eval().to(options.device, dtype)
            x = (torch.randint(40_000, shape) if len(shape) == 2 else torch.randn(shape).to(dtype)).to(
                options.device
            )
            for job in options.jobs:
                print(
                    f"| {name} | {job} | `{type_name}` | {compare(JOBS[job](model, x), model, options)} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
