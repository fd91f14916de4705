"""The tasks that one call adds to a graph."""

from collections.abc import Callable, Sequence
from typing import Any

from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from dask.tokenize import tokenize

# The results that one task of a tree takes.
_BRANCHES = 8


class Layer:
    """Its tasks read the chunks of the `inputs`. Equal inputs and `settings` must give equal tasks."""

    def __init__(self, inputs: Sequence[Any], *settings: object) -> None:
        self._inputs = inputs
        self._token = tokenize(*inputs, *settings)
        self._tasks: dict[Any, Task] = {}

    def name(self, kind: str) -> str:
        """That of the tasks of one kind."""
        return f"abft-{kind}-{self._token}"

    def add(
        self, kind: str, numbers: tuple[int, ...], function: Callable[..., Any], *arguments: Any
    ) -> TaskRef:
        """A task that is there already is shared."""
        key = (self.name(kind), *numbers)
        if key not in self._tasks:
            self._tasks[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def tree(
        self,
        kinds: tuple[str, str],
        numbers: tuple[int, ...],
        parts: list[Task],
        pack: Callable[[Any], Any],
        combine: Callable[[list[Any]], Any],
    ) -> Task:
        """What combines all the parts, to be run inside another task.

        Each part and each partial result gets a task of the first or the second kind, and travels packed.
        """
        level = 0
        while len(parts) > 1:
            kind = kinds[min(level, 1)]
            packed = [self.add(kind, (*numbers, level, at), pack, part) for at, part in enumerate(parts)]
            firsts = range(0, len(packed), _BRANCHES)
            parts = [Task(None, combine, List(*packed[first : first + _BRANCHES])) for first in firsts]
            level += 1
        return parts[0]

    def graph(self, kind: str) -> HighLevelGraph:
        """With all that it needs, for a collection whose tasks are of this kind."""
        return HighLevelGraph.from_collections(self.name(kind), self._tasks, self._inputs)

    def delayed(self, kind: str, function: Callable[..., Any], *arguments: Any) -> Delayed:
        """A last task."""
        key = self.name(kind)
        self._tasks[key] = Task(key, function, *arguments)
        return Delayed(key, self.graph(kind))
