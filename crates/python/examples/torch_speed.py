"""The time of a language model under `abft.protect()`, over its time without.

Each job must also give the same bits in both ways, with no alarm.
It needs transformers 5.27 or later.
"""

import argparse
import statistics
import time
from collections.abc import Callable

import abft
import torch
from transformers import AutoModelForCausalLM, GPT2Config

Job = Callable[[], list[torch.Tensor]]

PROMPT = 160
DECODED = 8
# A guard makes the checksums of the weights in its first pass.
WARM_UP = 1


def jobs(model: torch.nn.Module, batch: int) -> dict[str, tuple[Callable[[], object], Job]]:
    """Each with what must come before it, and is not timed."""
    tokens = torch.randint(50_000, (batch, PROMPT + DECODED)).to(model.device)
    prompt = tokens[:, :PROMPT]
    with torch.inference_mode():
        cache = model(prompt).cache
    # With a rate of 0 the weights keep their bits, but count as changed.
    optimizer = torch.optim.SGD(model.parameters(), lr=0)

    @torch.inference_mode()
    def prefill() -> list[torch.Tensor]:
        return [model(prompt).logits]

    @torch.inference_mode()
    def decode() -> list[torch.Tensor]:
        return [model(token, cache=cache).logits for token in tokens[:, PROMPT:].split(1, dim=1)]

    def rewind() -> None:
        if surplus := cache.get_seq_length() - PROMPT:
            cache.crop(-surplus)

    def train() -> list[torch.Tensor]:
        model(prompt, labels=prompt).loss.backward()
        optimizer.step()
        return [parameter.grad for parameter in model.parameters()]

    return {
        "prefill": (lambda: None, prefill),
        "decoding": (rewind, decode),
        "training": (optimizer.zero_grad, train),
    }


def load(name: str, dtype: str, device: str) -> torch.nn.Module:
    if name == "random":
        model = AutoModelForCausalLM.from_config(GPT2Config(), dtype=getattr(torch, dtype))
    else:
        model = AutoModelForCausalLM.from_pretrained(name, dtype=getattr(torch, dtype))
    return model.eval().to(device)


def now() -> float:
    """Once the device has done all its work."""
    if torch.cuda.is_initialized():
        torch.cuda.synchronize()
    return time.perf_counter()


def timed(prepare: Callable[[], object], job: Job, warm_up: int) -> tuple[float, list[torch.Tensor]]:
    for _ in range(1 + warm_up):
        prepare()
        start = now()
        results = job()
    return now() - start, results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="openai-community/gpt2", help="or random: GPT-2, untrained")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--batch", type=int, default=1)
    parser.add_argument("--types", nargs="+", default=["float32", "bfloat16"])
    parser.add_argument("--jobs", nargs="+", default=["prefill", "decoding", "training"])
    parser.add_argument("--rounds", type=int, default=9)
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    torch.set_num_threads(options.threads)
    torch.manual_seed(0)

    print("| job | type | bare | protected over bare |")
    for dtype in options.types:
        available = jobs(load(options.model, dtype, options.device), options.batch)
        for name in options.jobs:
            warm_up = 0 if name == "training" else WARM_UP
            times, ratios = [], []
            for _ in range(options.rounds):
                bare, expected = timed(*available[name], warm_up)
                with abft.protect(strict=True) as guard:
                    protected, results = timed(*available[name], warm_up)
                assert guard.checked and not (guard.unchecked or guard.events)
                assert all(map(torch.equal, results, expected))
                times.append(bare)
                ratios.append(protected / bare)
            print(
                f"| {name} | `{dtype}` | {statistics.median(times):.3g} s | {statistics.median(ratios):.2f} |"
            )


if __name__ == "__main__":
    main()
