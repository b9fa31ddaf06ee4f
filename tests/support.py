"""Checks that several test files share."""

import pandas as pd

TABLES = ("waves", "beats", "leads", "records")


def assert_same_rows(a, b, tables=TABLES):
    for name in tables:
        pd.testing.assert_frame_equal(
            getattr(a, name), getattr(b, name), check_exact=True, obj=name
        )
