"""How long the commands that made a result took."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

Command = Mapping[str, Any]  # an entry of the result's history


def busy_s(history: Sequence[Command]) -> float:
    """Return the time in which any command ran: shards overlap, and a resumed run has pauses."""
    spans = sorted(
        (datetime.fromisoformat(command["started"]).timestamp(), command["seconds"])
        for command in history
    )
    total_s, reached = 0.0, -math.inf
    for start, seconds in spans:
        total_s += max(start + seconds - max(start, reached), 0)
        reached = max(reached, start + seconds)
    return total_s


def n_records(history: Sequence[Command]) -> int:
    return sum(command[status] for command in history for status in ("ok", "failed", "skipped"))
