"""The one way in which all are timed: in turns, so that a slow spell of the machine hits all."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

from bench.speed.timing import ROUNDS

OVERDRAFT = 3  # who has spent this many budgets sits out the remaining rounds


@dataclass(frozen=True)
class Figure:
    seconds: float | None
    why_not: str = ""


@dataclass(frozen=True)
class Lap:
    figure: Figure
    spent_s: float  # in all, with what was not timed


class Entry:
    """One contestant on one target. It is given no item twice."""

    def __init__(
        self, run: Callable[[Sequence[Any]], Lap], items: Sequence[Any], budget_s: float
    ) -> None:
        self._run, self._left, self._budget_s = run, items, budget_s
        self._item_s = budget_s  # what an item took in the last lap
        self._laps: list[Lap] = []
        self._failure = None if len(items) > ROUNDS else Figure(None, "the workload is too small")

    def warm_up(self) -> None:
        """The second item, if one can be spared, tells how many fit into a round."""
        for _ in range(2):
            if not self._failure and len(self._left) > ROUNDS:
                self._lap(1)

    def take_turn(self) -> None:
        if self._failure or sum(lap.spent_s for lap in self._laps) > OVERDRAFT * self._budget_s:
            return
        fitting = int(self._budget_s / ROUNDS / self._item_s)
        share = len(self._left) // (ROUNDS - len(self._laps))
        self._laps.append(self._lap(max(1, min(fitting, share))))

    def figure(self) -> Figure:
        times = [lap.figure.seconds for lap in self._laps if lap.figure.seconds is not None]
        return self._failure or Figure(min(times))  # the machine's other work only ever adds

    def _lap(self, n_items: int) -> Lap:
        lap = self._run(self._left[:n_items])
        self._left, self._item_s = self._left[n_items:], max(lap.spent_s / n_items, 1e-6)
        if lap.figure.seconds is None:
            self._failure = lap.figure
        return lap


def compete(entries: Collection[Entry], announce: Callable[[str], None]) -> None:
    announce("warming up")
    for entry in entries:
        entry.warm_up()
    for number in range(1, ROUNDS + 1):
        announce(f"round {number} of {ROUNDS}")
        for entry in entries:
            entry.take_turn()
