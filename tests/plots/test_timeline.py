import matplotlib.dates as mdates
import numpy as np
import pandas as pd
import pytest

import bayescirc as bc
from tests.plots.test_plots import drawn
from tests.records import wandering


@pytest.fixture(scope="module")
def fit():
    times = pd.date_range("2024", periods=500, freq="h", name="hour")
    series = pd.Series(np.random.default_rng(0).normal(np.repeat([355, 375], 250), 2), times).round(
        1
    )
    series.iloc[100:130], series.iloc[400] = series.iloc[99], 190
    return bc.fit_series(series % 360, "ml", unit="degrees")


def test_episodes_and_shifts_are_drawn_at_their_times_and_north_is_no_edge(fit):
    ax, days = fit.plot(), mdates.date2num(fit.data.index)
    assert drawn(ax, "gross")[0].get_xdata().tolist() == [days[400]]
    assert drawn(ax, "shift")[0].get_xdata()[0] == days[250]
    assert drawn(ax, "episode")[0].get_x() == days[100]
    assert np.ptp(drawn(ax, "regular")[0].get_ydata()) < 40
    assert not drawn(fit.plot(start="2024-01-15"), "shift")


@pytest.mark.slow
def test_no_line_crosses_the_plot_where_a_long_record_wraps():
    ax = bc.fit_series(wandering(5000, 0), "ml", unit="degrees").plot()
    line = drawn(ax, "expected")[0].get_ydata()
    assert len(line) < 500
    assert np.nanmax(np.abs(np.diff(line))) <= 180


def test_the_report_opens_with_the_episodes(fit, tmp_path):
    fit.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    first = page[page.index("<table") : page.index("</table>")]
    assert "2024-01-05 04:00" in first and "stuck" in first
    assert page.index("<table") < page.index("<img")


def test_a_plot_of_another_kind_of_fit_is_refused(fit):
    with pytest.raises(bc.InputError, match="fit of a sample"):
        bc.plots.circle(fit)
