"""Labels as QARTOD's primary flags."""

from __future__ import annotations

import numpy as np
import pandas as pd

PASS, NOT_EVALUATED, SUSPECT, FAIL, MISSING = CODES = 1, 2, 3, 4, 9


def qartod(labels: pd.DataFrame) -> pd.Series:
    """A sure gross or stuck label fails. A mild one, or any real doubt, is suspect."""
    label, is_doubtful = labels["label"], labels.get("uncertain", False)
    is_doubtful = is_doubtful | labels.get("disputed", False)
    is_regular = (label == "regular") & ~(labels["p_anomaly"] > 0.5)
    is_regular &= np.logical_not(labels.get("unsound", False))
    cases = {
        MISSING: labels.get("angle", labels.iloc[:, 0]).isna(),
        NOT_EVALUATED: label.isna(),
        PASS: is_regular,
        FAIL: label.isin(["gross", "stuck"]) & np.logical_not(is_doubtful),
    }
    codes = np.select([*cases.values()], [*cases], SUSPECT)
    return pd.Series(codes, labels.index, np.int8, "flag")
