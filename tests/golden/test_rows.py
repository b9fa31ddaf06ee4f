import json

import pytest

from gpu_delin.stages.methods import METHOD_NAMES
from tests.golden.rows import PINNED, digests


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_the_rows_are_those_that_were_pinned(method):
    assert digests(method) == json.loads(PINNED.read_text())[method]
