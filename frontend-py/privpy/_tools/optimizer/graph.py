"""Operations on secrets that are held back until a whole rewrite is known to apply."""

from collections.abc import Callable
from typing import Any

from .plain import require

#: Every intermediate result is alive until the end, so their elements are limited together.
MOST_ELEMENTS = 1 << 23


class Step:
    """A call that has yet to be made. An operand may be an earlier step."""

    __slots__ = ("function", "operands", "result")

    def __init__(self, function: Callable[..., Any], operands: tuple[Any, ...]) -> None:
        self.function = function
        self.operands = operands
        self.result: Any = None


class Graph:
    """The steps of one rewritten loop or expression. None of them changes anything that exists."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._elements = 0

    def add(self, function: Callable[..., Any], *operands: Any) -> Step:
        """Defers `function(*operands)`."""
        step = Step(function, operands)
        self.steps.append(step)
        return step

    def reserve(self, elements: int) -> None:
        """Declines before the vector form takes much more memory than the loop would."""
        self._elements += elements
        require(self._elements <= MOST_ELEMENTS, "the vector form would take too much memory")

    def run(self) -> None:
        """Gives every step its result."""
        for step in self.steps:
            operands = [each.result if type(each) is Step else each for each in step.operands]
            step.result = step.function(*operands)
