import numpy as np
import pandas as pd
import pytest

import bayescirc as bc
from bayescirc.output.display import format_table


def test_digits_follow_the_uncertainty_but_not_a_long_tail():
    rows = [[63.2345, 5.912, 52.91, 73.74], [3.394, 120.4, 1.81, 10.23]]
    table = format_table(pd.DataFrame(rows, columns=["estimate", "sd", "lower", "upper"]))
    assert table.to_numpy().tolist() == [
        ["63.2", "5.9", "52.9", "73.7"],
        ["3.4", "120", "1.8", "10.2"],
    ]


@pytest.mark.slow
def test_the_verdict_leads_with_a_shift(tmp_path):
    x = np.random.default_rng(0).normal(np.repeat([100, 140], 400), 0.1)
    bc.fit_series(x, "ml", unit="degrees").report(tmp_path / "r.html")
    lead = (tmp_path / "r.html").read_text(encoding="utf-8").split('class="lead">')[1]
    assert lead.split("</p>")[0].endswith("The level jumps once, by 40°.")


def test_a_printed_fit_explains_its_own_symbols_and_no_others(wind):
    text = repr(bc.fit(wind, "uVM", "ml"))
    assert "mu: direction; kappa: concentration; delta_u: gross share\n" in text
    assert "mu: direction; kappa: concentration" in repr(bc.fit(wind, "VM", "ml", modes=2))


@pytest.mark.parametrize(
    ("link", "unit"), [("atan", "2 atan(slope × x)."), ("identity", "in degrees for each unit")]
)
def test_a_printed_regression_says_what_its_slopes_are_in(link, unit):
    x = np.linspace(-1, 1, 40)
    frame = pd.DataFrame({"x": x, "y": np.random.default_rng(0).normal(90 + 30 * x, 5)})
    assert unit in bc.regress("y ~ x", frame, "VM", "ml", link=link, unit="degrees").digest().text()


@pytest.mark.parametrize(("most", "is_counted"), [(310, True), (309, False)])
def test_printing_counts_the_labels_unless_that_would_be_slow(wind, monkeypatch, most, is_counted):
    monkeypatch.setattr("bayescirc.results.base._MOST_ROWS_COUNTED", most)
    fit = bc.fit(wind, "uVM", "ml")
    gross = (fit.classify()["label"] == "gross").sum()
    for text in (repr(fit), fit._repr_html_()):
        assert (f"{310 - gross} regular, 0 mild, {gross} gross" in text) == is_counted
