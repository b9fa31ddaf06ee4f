"""Phrases that messages, pictures and pages share."""

from collections.abc import Mapping, Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def either(choices: Sequence[str]) -> str:
    """Write two or more choices as `a, b or c`."""
    return f"{', '.join(choices[:-1])} or {choices[-1]}"


def by_extension(counts: Mapping[str, int], most: int = 12) -> str:
    """Return "48 .atr, 2 .pdf", with the commonest first."""
    ranked = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    if rest := sum(count for _, count in ranked[most:]):
        ranked[most:] = [("more", rest)]
    return ", ".join(f"{count:,} {extension}" for extension, count in ranked)
