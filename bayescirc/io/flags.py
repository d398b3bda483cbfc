"""Labels as QARTOD's primary flags."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

PASS, NOT_EVALUATED, SUSPECT, FAIL, MISSING = CODES = 1, 2, 3, 4, 9


def qartod(labels: pd.DataFrame, is_doubtful: Any = False, is_suspect: Any = False) -> pd.Series:
    """Fail a sure gross or stuck label. Call a mild one, or any real doubt, suspect.

    A row that `is_doubtful` cannot fail, and one that `is_suspect` cannot pass.
    """
    label = labels["label"]
    is_doubtful = is_doubtful | labels.get("uncertain", False)
    is_regular = (label == "regular") & ~(labels["p_anomaly"] > 0.5) & np.logical_not(is_suspect)
    cases = {
        MISSING: labels.get("angle", labels.iloc[:, 0]).isna(),
        NOT_EVALUATED: label.isna(),
        PASS: is_regular,
        FAIL: label.isin(["gross", "stuck"]) & np.logical_not(is_doubtful),
    }
    codes = np.select([*cases.values()], [*cases], SUSPECT)
    return pd.Series(codes, labels.index, np.int8, "flag")
