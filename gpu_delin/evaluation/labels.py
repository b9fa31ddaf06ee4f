"""Beat labels against a database's, beat by beat as in ANSI/AAMI EC57."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import nan

SCORED = ("N", "S", "V", "/")
UNKNOWN, NO_BEAT = "Q", "none"
# WFDB's symbols by the label that they stand for. Fusion and unclassified beats are not judged.
SYMBOLS = {"N": "NLRBejn", "S": "AaJS", "V": "VEr", "/": "/", UNKNOWN: "FfQ?"}
LABEL_OF = {symbol: label for label, symbols in SYMBOLS.items() for symbol in symbols}


@dataclass
class LabelTally:
    counts: Counter[tuple[str, str]] = field(default_factory=Counter)  # by reference and result

    def add(
        self,
        symbols: Iterable[str],
        partners: Iterable[int],
        labels: Sequence[str],
        false: Iterable[str],
    ) -> None:
        """Each reference beat has its partner's place in `labels`, or -1 if it was missed."""
        for symbol, partner in zip(symbols, partners, strict=True):
            self.counts[LABEL_OF[symbol], NO_BEAT if partner < 0 else labels[partner]] += 1
        self.counts.update((NO_BEAT, label) for label in false)

    def figures(self) -> dict[str, dict[str, float]]:
        """Give for each label what became of the reference's beats, and Se and PPV."""
        if not self.counts:
            return {}
        figures = {}
        for label in SCORED:
            fates = {f"as_{other}": self.counts[label, other] for other in (*SCORED, UNKNOWN)}
            n = sum(fates.values()) + self.counts[label, NO_BEAT]
            n_given = sum(self.counts[truth, label] for truth in (*SCORED, NO_BEAT))
            hits = self.counts[label, label]
            figures[label] = {
                "n": n,
                "se": 100 * hits / n if n else nan,
                "ppv": 100 * hits / n_given if n_given else nan,
                **fates,
                "missed": self.counts[label, NO_BEAT],
                "false": n_given - hits,
            }
        return figures
