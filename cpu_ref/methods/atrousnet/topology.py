"""The network's shape, which NumPy, the kernels and the training all read from here.

Each lead is encoded alone. The mean and the maximum over the leads feed a trunk, so any number
and order of leads will do. The trunk dips to a slower stream that sees two seconds to either
side, gives the fused scores, and informs a small decoder for each lead.
"""

from typing import Protocol, TypeVar

from cpu_ref.nn.conv import Layer, Output

FRAME = 4  # samples
COARSE = 4  # frames in a step of the slow stream
FEATURES, LEAD, TRUNK, SLOW = 16, 16, 32, 48  # channels
BEAT = 3  # after P, QRS and T, the fourth score of a sample: that a QRS has its main peak there
N_SCORES = 4

UNIT, ONE = 16, 256  # the integers that stand for an activation of 1, and for a log-odds of 1


def _residuals(channels: int, *dilations: int) -> list[Layer]:
    return [Layer(channels, channels, dilation, Output.RESIDUAL) for dilation in dilations]


STACKS = {
    "encoder": [Layer(FEATURES, LEAD, 1), *_residuals(LEAD, 1, 2)],
    "descent": [Layer(2 * LEAD, TRUNK), *_residuals(TRUNK, 1, 2, 4)],
    "rhythm": [Layer(TRUNK, SLOW, 1), *_residuals(SLOW, 1, 2, 4, 8, 16), Layer(SLOW, TRUNK)],
    "ascent": _residuals(TRUNK, 4, 2, 1),
    "fused": [Layer(TRUNK, N_SCORES * FRAME, output=Output.SCORES)],
    "context": [Layer(TRUNK, LEAD)],
    "decoder": [*_residuals(LEAD, 2), Layer(LEAD, N_SCORES * FRAME, output=Output.SCORES)],
}

X = TypeVar("X")


class Operators(Protocol[X]):
    """What joins the stacks. Sums are clipped like activations."""

    def run(self, stack: str, x: X) -> X: ...

    def pool_leads(self, leads: X) -> X:
        """Return the mean, then the maximum, of each channel over a window's live leads."""

    def coarsen(self, trunk: X) -> X:
        """Return the maximum over each COARSE frames."""

    def add_slow(self, trunk: X, slow: X) -> X:
        """Add each step to its COARSE frames."""

    def add_to_leads(self, leads: X, context: X) -> X: ...


def forward(ops: Operators[X], features: X) -> tuple[X, X]:
    """Return what each lead adds to the fused scores, and the fused scores."""
    leads = ops.run("encoder", features)
    trunk = ops.run("descent", ops.pool_leads(leads))
    trunk = ops.run("ascent", ops.add_slow(trunk, ops.run("rhythm", ops.coarsen(trunk))))
    informed = ops.add_to_leads(leads, ops.run("context", trunk))
    return ops.run("decoder", informed), ops.run("fused", trunk)
