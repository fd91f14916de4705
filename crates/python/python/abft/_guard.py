"""Protection of the linear algebra of a running interpreter."""

import atexit
import dataclasses
import numbers
import operator
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from . import _library, _pytorch, _reach
from ._binding import Orders, binding
from ._clusters import Clusters, check_client
from ._ledger import Event, Injection, Reading
from ._library import Counts
from ._local import LocalGuard, prepare
from ._native import UnrepairableError
from ._report import RepairWarning, UncheckedWarning

if TYPE_CHECKING:
    from ._torch.frozen import Frozen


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
        self,
        orders: Orders | None = None,
        strict: bool = False,
        frozen: "Frozen | None" = None,
        client: Any = None,
    ) -> None:
        self._orders = dataclasses.replace(orders or Orders(), check=self._check_step if strict else None)
        self._strict = strict
        self._frozen = frozen
        self._client = client
        # The blocks that it is the guard of.
        self._depth = 0
        self._is_open = False
        self._open()

    def _open(self) -> None:
        check_client(self._client)
        ledger = prepare()
        with binding.lock:
            if self._is_open:
                return
            self._clusters = clusters = Clusters(self._client, self._orders, ledger)
            self._local = LocalGuard(ledger, self._orders, self._frozen)
            self._is_open = True
            _OPEN.add(self)
        try:
            clusters.start()
        except BaseException:
            self._end()
            raise

    def _end(self, unless_entered: bool = False) -> bool:
        """False if it has not ended now."""
        with binding.lock:
            if not self._is_open or (unless_entered and self._depth > 0):
                return False
            clusters = self._clusters
            self._final_unreached = self._unreached_here()
            self._local.end()
            self._is_open = False
            _OPEN.discard(self)
        clusters.end()
        return True

    def _read(self, with_events: bool = False) -> Reading:
        self._clusters.ask()
        return self._read_without_asking(with_events)

    def _read_without_asking(self, with_events: bool = False) -> Reading:
        reading = self._local.read(with_events)
        return self._clusters.added_to(reading, with_events)

    def _total(self, name: str) -> int:
        return self._read().each(name).total()

    def _unreached_here(self) -> list[str]:
        reached = self._clusters.processes()
        return [*self._local.unreached(reached), *_reach.clusters(self._clusters.schedulers())]

    def _tell(self, may_raise: bool) -> None:
        if self._strict and may_raise:
            if trouble := self._read().trouble():
                raise UnrepairableError(trouble)
            if not self.checked:
                raise UnrepairableError(f"the guard is strict, but nothing was checked: {self!r}")
        self._warn()

    def _check_step(self) -> None:
        """No worker is asked, since each sends its events ahead of its results."""
        self._read_without_asking().refuse_step()

    def check(self, group: Any = None) -> None:
        """Raises if a fault or a doubt has been left since this guard was opened.

        Under `torch.distributed` every rank of the group must call it, and each raises if any has one.

        Args:
            group: A process group. The default is that of all ranks, or this process if there is none.

        Raises:
            UnrepairableError: It names the ranks and the routines.
        """
        news = _pytorch.gather(self._read().trouble(), group)
        troubles = [own if rank is None else f"on rank {rank}, {own}" for rank, own in news.items() if own]
        if troubles:
            raise UnrepairableError("; ".join(troubles))

    def _warn(self) -> None:
        if summary := self._read().summary():
            _warn(summary, RepairWarning, may_stop=self._strict or self._orders.is_experiment())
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
            if not self._is_open:
                self._open()
        except BaseException:
            self.__exit__(BaseException)
            raise
        return self

    def __exit__(self, kind: object = None, *_: object) -> None:
        with binding.lock:
            self._depth -= 1
        if self._end(unless_entered=True):
            # The block's own exception matters more than ours.
            self._tell(may_raise=kind is None)

    @property
    def routines(self) -> list[Counts]:
        """The counts of each routine with a check that was called."""
        return _library.rows(self._read().numbers)

    @property
    def uncovered_routines(self) -> dict[str, int]:
        """The calls of each routine that has no check."""
        return dict(self._read().each("uncovered").most_common())

    @property
    def unreached(self) -> list[str]:
        """The runtimes, workers and libraries whose linear algebra is neither checked nor counted."""
        self._clusters.ask()
        here = self._unreached_here() if self._is_open else self._final_unreached
        return list(dict.fromkeys([*here, *self._clusters.unreached()]))

    @property
    def events(self) -> list[Event]:
        """The faults and the doubts, in their order. After the first 1000 they are only counted."""
        return list(self._read(with_events=True).events)

    @property
    def checked(self) -> int:
        """The calls that were checked."""
        return self._total("checked")

    @property
    def unchecked(self) -> int:
        """The calls that were passed on without a check. They include those that were `left_out`."""
        return self._total("unchecked")

    @property
    def left_out(self) -> int:
        """The calls that a budget left out."""
        return self._total("left_out")

    @property
    def checked_calls(self) -> float:
        """The share of the calls that were checked, from 0 to 1. Uncovered calls do not count."""
        reading = self._read()
        checked, others = reading.each("checked").total(), reading.each("unchecked").total()
        return checked / max(checked + others, 1)

    @property
    def checked_arithmetic(self) -> float | None:
        """The share of the multiplications that were checked, or None if there were none.

        PyTorch's uncovered operations count, by a guess from their shapes. Other uncovered calls do not.
        """
        reading = self._read()
        checked, others = reading.each("checked_work").total(), reading.each("unchecked_work").total()
        return checked / (checked + others) if checked + others else None

    @property
    def uncovered(self) -> int:
        """The calls of routines that have no check."""
        return self._total("uncovered")

    @property
    def injected(self) -> int:
        """The calls that were struck on purpose."""
        return self._total("injected")

    @property
    def faults(self) -> int:
        """The faults that were found."""
        return self._total("faults")

    @property
    def doubts(self) -> int:
        """The results that looked wrong without proof, and were left alone."""
        return self._total("doubts")

    def __repr__(self) -> str:
        reading = self._read()
        shown: dict[str, object] = {
            name: reading.each(name).total() for name in ("checked", "unchecked", "faults", "doubts")
        }
        if unreached := self.unreached:
            shown["unreached"] = unreached
        return "Guard({})".format(", ".join(f"{name}={value}" for name, value in shown.items()))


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
    client: Any = None,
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
        client: The `distributed.Client` whose workers are covered too, or False for none. The default is
            the current client, and any that is made in the block.

    Raises:
        ProtectionError: The calls cannot be redirected. Nothing is protected then.
        ValueError: An option is out of range, or the `client` is closed or asynchronous.
    """
    repair, defer = (None if option is None else bool(option) for option in (repair, defer))
    orders = Orders(_injection(inject, rate, seed), repair, _budget(budget), defer)
    return Guard(orders, strict, _frozen(frozen), client)
