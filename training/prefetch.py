"""Make the next batches on a second core while the first learns from this one."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from torch.utils.data import DataLoader, IterableDataset

Item = TypeVar("Item")
AHEAD = 8  # items


def prefetched(items: Iterable[Item]) -> Iterator[Item]:
    """Yield the same items in the same order. The process that makes them ends with the loop."""
    yield from DataLoader(
        _Dataset(items), batch_size=None, num_workers=1, prefetch_factor=AHEAD, collate_fn=_as_is
    )


@dataclass
class _Dataset(IterableDataset[Item]):
    items: Iterable[Item]

    def __iter__(self) -> Iterator[Item]:
        return iter(self.items)


def _as_is(item: Item) -> Item:
    return item
