"""What is compared with what."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

from bench.speed import peers, previous, product, startup, transforms
from bench.speed.timing import Exercise
from gpu_delin.stages.methods import DEFAULT_METHOD, METHOD_NAMES


@dataclass(frozen=True)
class Contestant:
    name: str
    exercise: Exercise
    role: str  # "ours" runs on every target, a "share" of ours and a "peer" on the best CPU one
    is_previous: bool = False  # the release before, which gets no GPU column

    def and_previous(self) -> list["Contestant"]:
        return [self, replace(self, name=previous_name(self.name), is_previous=True)]


def previous_name(name: str) -> str:
    return f"{name}, {previous.VERSION}"


@dataclass(frozen=True)
class Part:
    title: str
    unit: str  # "ms" or "s"
    baseline: str
    contestants: list[Contestant]


def _methods(
    ours: Callable[[product.Cost, str], Exercise], compared: Collection[str]
) -> Iterator[Contestant]:
    for name in METHOD_NAMES:
        contestant = Contestant(name, ours(product.whole_run, name), "ours")
        yield from contestant.and_previous() if name in compared else [contestant]


def _others(
    ours: Callable[[product.Cost, str], Exercise], theirs: Callable[[str], Exercise]
) -> list[Contestant]:
    share = Contestant("the host's share", ours(product.outside_kernels, DEFAULT_METHOD), "share")
    return [
        *(Contestant(name, theirs(name), "peer") for name in peers.PEERS),
        *share.and_previous(),
        Contestant("the floor", ours(product.floor, DEFAULT_METHOD), "share"),
    ]


def _transform(name: str, transform: transforms.Transform, role: str = "peer") -> Contestant:
    return Contestant(name, transforms.exercise(transform), role)


FROM_A_ZIP = Contestant(
    f"{DEFAULT_METHOD} from a ZIP", product.zipped(product.whole_run, DEFAULT_METHOD), "ours"
)
PARTS = {
    "records": Part(
        "A 12-lead record of 10 s",
        "ms",
        peers.BASELINE,
        [
            *_methods(product.resting, METHOD_NAMES),
            *FROM_A_ZIP.and_previous(),
            *_others(product.resting, peers.resting),
        ],
    ),
    "holter": Part(
        "A day of 2-lead Holter",
        "s",
        peers.BASELINE,
        [*_methods(product.holter, [DEFAULT_METHOD]), *_others(product.holter, peers.holter)],
    ),
    "cwt": Part(
        "CWT at scales 1-100",
        "ms",
        "pywt.cwt",
        [
            *_transform("gpu_delin.cwt", transforms.our_cwt, "ours").and_previous(),
            _transform("pywt.cwt", transforms.pywt_cwt),
            _transform("ssqueezepy.cwt", transforms.ssqueezepy_cwt),
            _transform("ptwt.cwt", transforms.ptwt_cwt),
        ],
    ),
    "atrous": Part(
        "Five à-trous levels",
        "ms",
        "pywt.swt",
        [
            _transform("gpu_delin.atrous", transforms.our_atrous, "ours"),
            _transform("pywt.swt", transforms.pywt_swt),
            _transform("ptwt.swt", transforms.ptwt_swt),
        ],
    ),
    "startup": Part(
        "A process from start to exit",
        "s",
        "import neurokit2",
        [
            Contestant("gpu-delin run, one record", startup.ONE_RECORD, "ours"),
            Contestant("import neurokit2", startup.IMPORT_NEUROKIT, "peer"),
        ],
    ),
}
