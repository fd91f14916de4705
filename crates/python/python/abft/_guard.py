"""Protection of the linear algebra of a running interpreter."""

import atexit
import dataclasses
import numbers
import operator
import os
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from . import _library, _pytorch, _reach, _workers
from ._binding import Orders, binding
from ._ledger import Event, Injection, Reading
from ._library import Counts, Numbers
from ._native import UnrepairableError
from ._report import RepairWarning, UncheckedWarning

if TYPE_CHECKING:
    from ._torch.frozen import Frozen


def _since(start: Numbers, now: Numbers) -> Numbers:
    return {
        routine: {name: count - start.get(routine, {}).get(name, 0) for name, count in own.items()}
        for routine, own in now.items()
    }


def _warn(message: str, category: type[Warning], may_stop: bool = False) -> None:
    """Unless it `may_stop`, it stops a program only if a filter names this very warning."""
    try:
        warnings.warn(message, category, stacklevel=5)
    except category:
        if may_stop or any(rule[0] == "error" and rule[2] is category for rule in warnings.filters):
            raise
        with warnings.catch_warnings():
            warnings.simplefilter("always", category)
            warnings.warn(message, category, stacklevel=5)


class Guard:
    """Protection that `protect` turned on, and what all threads and workers met while it was open."""

    def __init__(
        self, orders: Orders | None = None, strict: bool = False, frozen: "Frozen | None" = None
    ) -> None:
        self._orders = dataclasses.replace(orders or Orders(), check=self._check_step if strict else None)
        self._strict = strict
        self._frozen = frozen
        # The blocks that it is the guard of.
        self._depth = 0
        self._final: Reading | None = Reading({}, 0, [])
        self._open()

    def _open(self) -> None:
        _pytorch.wait_for_import()
        ledger = binding.ledger()
        with binding.lock:
            if self._final is None:
                return
            binding.read_flags()
            self._ledger = ledger
            self._ledger.make_room()
            self._own_start = _library.own_numbers()
            self._start = self._ledger.read() or Reading({}, 0, [])
            binding.acquire(self._orders)
            if self._frozen is not None:
                try:
                    self._frozen.start()
                except BaseException:
                    self._frozen.end()
                    binding.release(self._orders)
                    raise
            self._earlier_workers = _workers.EarlierWorkers()
            self._unreached: list[str] = []
            self._final = None
            _OPEN.add(self)

    def _read(self, with_events: bool = False) -> Reading:
        if self._final is not None:
            return self._final
        binding.read_flags()
        if self._ledger.process != os.getpid():
            # A forked child counts from zero.
            return Reading(_library.own_numbers(), 0, [])
        now = self._ledger.read(self._start.end if with_events else None)
        if now is None:
            return Reading(_since(self._own_start, _library.own_numbers()), 0, [])
        return Reading(_since(self._start.numbers, now.numbers), now.end, now.events, now.unreached)

    def _each(self, name: str) -> Counter[str]:
        return +Counter({routine: own[name] for routine, own in self._read().numbers.items()})

    def _end(self) -> bool:
        """False if it had ended before."""
        with binding.lock:
            if self._final is not None:
                return False
            binding.read_flags()
            self._unreached = self.unreached
            if self._frozen is not None:
                self._frozen.end()
            binding.release(self._orders)
            _OPEN.discard(self)
            self._final = self._read(with_events=True)
            return True

    def _tell(self, may_raise: bool) -> None:
        if self._strict and may_raise:
            if trouble := self._trouble():
                raise UnrepairableError(trouble)
            if not self.checked:
                raise UnrepairableError(f"the guard is strict, but nothing was checked: {self!r}")
        self._warn()

    def _trouble(self) -> str:
        """The news, if a fault or a doubt was left."""
        counts = self._read().numbers.values()
        return self._news() if any(own["unrepaired"] or own["doubts"] for own in counts) else ""

    def _check_step(self) -> None:
        if trouble := self._trouble():
            raise UnrepairableError(f"the optimizer's step was not taken: {trouble}")

    def check(self, group: Any = None) -> None:
        """Raises if a fault or a doubt has been left since this guard was opened.

        Under `torch.distributed` every rank of the group must call it, and each raises if any has one.

        Args:
            group: A process group. The default is that of all ranks, or this process if there is none.

        Raises:
            UnrepairableError: It names the ranks and the routines.
        """
        news = _pytorch.gather(self._trouble(), group)
        troubles = [own if rank is None else f"on rank {rank}, {own}" for rank, own in news.items() if own]
        if troubles:
            raise UnrepairableError("; ".join(troubles))

    def _news(self) -> str:
        """What became of the faults and doubts, if there were any."""
        left = self._each("unrepaired")
        kinds = {
            "repaired a fault": self._each("faults") - left,
            "left a fault": left,
            "left a doubt": self._each("doubts"),
        }
        parts = [f"{what} in {', '.join(routines)}" for what, routines in kinds.items() if routines]
        return f"abft {', and '.join(parts)}; guard.events has the details" if parts else ""

    def _warn(self) -> None:
        if news := self._news():
            _warn(news, RepairWarning, may_stop=self._strict or self._orders.is_experiment())
        if unreached := self.unreached:
            _warn(f"abft cannot reach, and so did not check: {'; '.join(unreached)}", UncheckedWarning)

    def close(self) -> None:
        """Ends this guard, and its options. Protection ends with the last one.

        Raises:
            UnrepairableError: It is strict, and a fault or a doubt was left, or nothing was checked.
        """
        if self._end():
            self._tell(may_raise=True)

    def __enter__(self) -> "Guard":
        with binding.lock:
            self._depth += 1
        try:
            if self._final is not None:
                self._open()
        except BaseException:
            self.__exit__(BaseException)
            raise
        return self

    def __exit__(self, kind: object = None, *_: object) -> None:
        with binding.lock:
            self._depth -= 1
            is_last = self._depth <= 0 and self._end()
        if is_last:
            # The block's own exception matters more than ours.
            self._tell(may_raise=kind is None)

    @property
    def routines(self) -> list[Counts]:
        """The counts of each routine with a check that was called."""
        return _library.rows(self._read().numbers)

    @property
    def uncovered_routines(self) -> dict[str, int]:
        """The calls of each routine that has no check."""
        return dict(self._each("uncovered").most_common())

    @property
    def unreached(self) -> list[str]:
        """The runtimes, workers and libraries whose linear algebra is neither checked nor counted."""
        if self._final is not None:
            return list(self._unreached)
        workers = [*self._earlier_workers.names(), *_reach.clusters()]
        return list(dict.fromkeys([*_reach.runtimes(), *workers, *self._read().unreached]))

    @property
    def events(self) -> list[Event]:
        """The faults and the doubts, in their order. After the first 1000 they are only counted."""
        return list(self._read(with_events=True).events)

    @property
    def checked(self) -> int:
        """The calls that were checked."""
        return self._each("checked").total()

    @property
    def unchecked(self) -> int:
        """The calls that were passed on without a check. They include those that were `left_out`."""
        return self._each("unchecked").total()

    @property
    def left_out(self) -> int:
        """The calls that a budget left out."""
        return self._each("left_out").total()

    @property
    def checked_calls(self) -> float:
        """The share of the calls that were checked, from 0 to 1. Uncovered calls do not count."""
        return self.checked / max(self.checked + self.unchecked, 1)

    @property
    def checked_arithmetic(self) -> float | None:
        """The share of the multiplications that were checked, or None if there were none.

        PyTorch's uncovered operations count, by a guess from their shapes. Other uncovered calls do not.
        """
        checked, others = self._each("checked_work").total(), self._each("unchecked_work").total()
        return checked / (checked + others) if checked + others else None

    @property
    def uncovered(self) -> int:
        """The calls of routines that have no check."""
        return self._each("uncovered").total()

    @property
    def injected(self) -> int:
        """The calls that were struck on purpose."""
        return self._each("injected").total()

    @property
    def faults(self) -> int:
        """The faults that were found."""
        return self._each("faults").total()

    @property
    def doubts(self) -> int:
        """The results that looked wrong without proof, and were left alone."""
        return self._each("doubts").total()

    def __repr__(self) -> str:
        names = "checked", "unchecked", "faults", "doubts"
        shown = [*names, "unreached"] if self.unreached else names
        return "Guard({})".format(", ".join(f"{name}={getattr(self, name)}" for name in shown))


_OPEN: set[Guard] = set()


@atexit.register
def _warn_of_open_guards() -> None:
    """The block of a guard that is never closed ends with the program."""
    for guard in list(_OPEN):
        guard._warn()


def _injection(inject: str | None, rate: float | None, seed: int | None) -> Injection | None:
    if rate is not None and not 0 <= rate <= 1:
        raise ValueError(f"rate must be a number from 0 to 1, not {rate!r}")
    if seed is not None and not 0 <= operator.index(seed) < 2**64:
        raise ValueError(f"seed must be a whole number from 0 to 2**64 - 1, not {seed!r}")
    if inject is None:
        if rate is not None or seed is not None:
            warnings.warn("rate and seed have no effect without inject", stacklevel=3)
        return None
    if not isinstance(inject, str):
        raise TypeError(f"inject must name a kind of fault, such as 'tile', not {inject!r}")
    return Injection(inject, 1.0 if rate is None else float(rate), int(seed or 0))


def _budget(budget: float | None) -> float | None:
    if budget is None:
        return None
    if isinstance(budget, bool) or not isinstance(budget, numbers.Real):
        raise TypeError(f"budget must be a share of the time, such as 0.05, not {budget!r}")
    if not 0 < budget <= 1:
        raise ValueError(f"budget must be above 0 and at most 1, such as 0.05 for 5%, not {budget!r}")
    return float(budget)


def _frozen(weights: Any) -> "Frozen | None":
    if weights is None:
        return None
    is_one = _pytorch.is_module(weights) or _pytorch.has_tensor(weights) or not isinstance(weights, Iterable)
    parts = [weights] if is_one else list(weights)
    for part in parts:
        if not (_pytorch.is_module(part) or _pytorch.has_tensor(part)):
            raise TypeError(f"frozen takes modules and tensors of PyTorch, not {type(part).__name__}")
    if not parts:
        return None
    from ._torch.frozen import Frozen

    return Frozen(parts)


def protect(
    *,
    budget: float | None = None,
    inject: str | None = None,
    rate: float | None = None,
    seed: int | None = None,
    repair: bool | None = None,
    strict: bool = False,
    frozen: Any = None,
    defer: bool | None = None,
) -> Guard:
    """Checks and repairs the linear algebra of NumPy, SciPy and PyTorch, in every thread and new worker.

    That is BLAS and LAPACK, and PyTorch's products, convolutions, attention and recurrent layers.
    Called plainly, it stays on. In `with abft.protect() as guard:` it ends with the block, unless
    another guard is still open. Modules that are imported later are covered too. The options end
    with the block, which gives a `RepairWarning` if it met a fault or a doubt.

    Args:
        budget: The share of the time that the checks may take, such as 0.05. Calls are then checked at
            random, so a single fault can be missed. The default, or 1, is to check every call.
        inject: A kind of fault to strike results with, as `abft help run` lists them.
        rate: The share of the calls to strike. The default is 1.
        seed: Chooses the calls and the faults. The default is 0.
        repair: False counts faults, and lets them reach the program. The default is to repair.
        strict: Raises `UnrepairableError` as the block ends, if a fault or a doubt was left, or if
            nothing was checked. After such a fault it also stops each step of a PyTorch optimizer.
        frozen: A PyTorch module, a tensor or a list of those, whose weights do not change in the block.
            Each is held against a seal before it is used, and flipped bits are restored.
        defer: True has PyTorch's checks leave a flag on their device, which is read once a step.
            They then report faults, but cannot repair them.

    Raises:
        ProtectionError: The calls cannot be redirected. Nothing is protected then.
        ValueError: An option is out of range.
    """
    repair, defer = (None if option is None else bool(option) for option in (repair, defer))
    orders = Orders(_injection(inject, rate, seed), repair, _budget(budget), defer)
    return Guard(orders, strict, _frozen(frozen))
