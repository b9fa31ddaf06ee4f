"""Dividing records among processes that never talk to each other."""

import hashlib
import math
import re
from typing import NamedTuple, Self

from gpu_delin.errors import UsageError

DIGEST_BYTES = 16


def digest(name: str) -> bytes:
    """Stand in for a record's name. Changing this would move records to other shards."""
    text = name.encode(errors="backslashreplace")
    return hashlib.blake2b(text, digest_size=DIGEST_BYTES).digest()


class Shard(NamedTuple):
    """The records whose digest leaves the remainder `number` when divided by `total`.

    So a record's shard depends on its name alone, not on what else is in the archive.
    """

    number: int = 0
    total: int = 1

    @classmethod
    def checked(cls, number: int, total: int) -> Self:
        if not 0 <= number < total:
            raise UsageError(
                f"there is no shard {number}/{total}: N shards are numbered from 0 to N - 1"
            )
        return cls(number, total)

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(\d+)/(\d+)", text.strip())
        if not match:
            raise UsageError(f"--shard takes I/N, such as 0/8, not {text!r}")
        return cls.checked(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"

    def holds(self, name: str) -> bool:
        return self.total == 1 or int.from_bytes(digest(name)) % self.total == self.number

    def overlaps(self, other: "Shard") -> bool:
        """Whether some name would be in both (the Chinese remainder theorem)."""
        return (self.number - other.number) % math.gcd(self.total, other.total) == 0
