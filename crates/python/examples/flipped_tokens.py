"""How often one flipped bit changes the next token of a language model, with and without repair.

Each trial decodes one token of a text, and flips one bit in the output of one layer.
It needs transformers 5.27 or later.
"""

import argparse
import random
import warnings
from collections import Counter

import abft
import torch
from transformers import AutoModelForCausalLM, AutoTokenizer
from transformers.pytorch_utils import Conv1D

TEXT = (
    "A computer that returns a wrong number seldom says so. Most of the time nobody notices, because the "
    "error is small or the result is never used. Now and then it lands in the wrong place, and a week of "
    "work is lost. The people who run large data centers have learned to test their machines at night, and "
    "to take those that fail out of service. It would be better if every program could check its own results "
    "as it went along, and if that cost so little that there was no reason to turn it off."
)


class Decoder:
    """A model that has read the start of the text, and is about to give the next token."""

    def __init__(self, model: torch.nn.Module, tokens: torch.Tensor) -> None:
        self._model = model
        self._tokens = tokens
        self._cache = model(tokens[:, :-1]).cache
        self.logits = self._decode()

    def _decode(self) -> torch.Tensor:
        logits = self._model(self._tokens[:, -1:], cache=self._cache).logits[0, -1]
        self._cache.crop(-1)
        return logits

    def changes_token(self, layer: torch.nn.Module, seed: int, repair: bool) -> bool:
        """Decodes with one flip in the product of that layer."""
        guards = []
        with (
            layer.register_forward_pre_hook(
                lambda *_: guards.append(abft.protect(inject="bit-flip", seed=seed, repair=repair))
            ),
            layer.register_forward_hook(lambda *_: guards.pop().close()),
        ):
            return bool(self._decode().argmax() != self.logits.argmax())

    def is_near_tie(self) -> bool:
        """Whether the two best logits are at most two steps of their type apart."""
        best, second = self.logits.topk(2).values
        return bool(best - second <= 2 * (best - best.nextafter(best - best.abs())))


@torch.inference_mode()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="distilbert/distilgpt2")
    parser.add_argument("--type", default="bfloat16")
    parser.add_argument("--trials", type=int, default=50, help="for each token of the text")
    options = parser.parse_args()
    warnings.simplefilter("ignore", abft.RepairWarning)
    torch.set_num_threads(1)
    model = AutoModelForCausalLM.from_pretrained(options.model, dtype=getattr(torch, options.type))
    tokens = AutoTokenizer.from_pretrained(options.model)(TEXT, return_tensors="pt").input_ids
    layers = [module for module in model.modules() if isinstance(module, Conv1D | torch.nn.Linear)]

    draw = random.Random(0)
    counts: dict[str, Counter[str]] = {"a clear best token": Counter(), "a near tie": Counter()}
    with abft.protect():
        for length in range(2, tokens.shape[1]):
            decoder = Decoder(model, tokens[:, :length])
            own = counts["a near tie" if decoder.is_near_tie() else "a clear best token"]
            for _ in range(options.trials):
                layer, seed = draw.choice(layers), draw.getrandbits(64)
                own["flips"] += 1
                if decoder.changes_token(layer, seed, repair=False):
                    own["unrepaired"] += 1
                    own["repaired"] += decoder.changes_token(layer, seed, repair=True)

    print("| the clean logits have | flips | tokens changed without repair | with repair |")
    for kind, own in counts.items():
        print(f"| {kind} | {own['flips']} | {own['unrepaired']} | {own['repaired']} |")


if __name__ == "__main__":
    main()
