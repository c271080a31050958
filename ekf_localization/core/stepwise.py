"""Long work in short steps, so that a node keeps answering and a replay always ends alike."""

from collections.abc import Generator
from typing import Generic, TypeVar

_Result = TypeVar("_Result")


class Stepwise(Generic[_Result]):
    """The work must depend on nothing that changes meanwhile. A step can then be taken early."""

    result: _Result

    def __init__(self, steps: Generator[None, None, _Result]) -> None:
        self._steps, self._is_ahead, self._has_ended = steps, False, False

    def step(self) -> bool:
        """Returns whether that was the last, so that there is a result."""
        self.work_ahead()
        self._is_ahead = False
        return self._has_ended

    def work_ahead(self) -> None:
        """Do the work of the next step now, while nothing waits."""
        if self._is_ahead or self._has_ended:
            return
        self._is_ahead = True
        try:
            next(self._steps)
        except StopIteration as end:
            self.result, self._has_ended = end.value, True
