import re

import matplotlib.dates as mdates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.colors import same_color

import bayescirc as bc
from bayescirc.plots.style import COLOURS
from tests.inference.kinds import KINDS
from tests.support import ROOT, contaminated, counts

OF_SAMPLES = {label: COLOURS[label] for label in ("regular", "mild", "gross")}


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def on_page(ax, xy):
    """Points as complex numbers, measured on the page from the middle of the circle."""
    ax.figure.canvas.draw()
    ax.figure.set_layout_engine("none")
    return (ax.transData.transform(xy) - ax.transData.transform((0, 0))) @ [1, 1j]


def area(z):
    return abs((z.conj() * np.roll(z, 1)).imag.sum()) / 2


@pytest.mark.parametrize("projection", ["polar", None])
@pytest.mark.parametrize(
    ("unit", "value", "orientation", "towards"),
    [
        ("degrees", 90, None, 1),
        ("degrees", 0, None, 1j),
        ("degrees", 90, "math", 1j),
        ("hours", 18, None, -1),
        (180, 90, "compass", -1j),
    ],
)
def test_angles_point_the_right_way(projection, unit, value, orientation, towards):
    fit = bc.fit(value + np.array([-0.011, 0, 0.002, 0.01]), "VM", "ml", unit=unit)
    ax = plt.subplot(projection=projection)
    assert fit.plot(ax=ax, orientation=orientation) is ax
    points = on_page(ax, drawn(ax, "regular")[0].get_xydata())
    np.testing.assert_allclose(points / abs(points), towards, atol=0.02)
    outline = on_page(ax, drawn(ax, "density")[0].get_xy())
    assert np.angle(outline[abs(outline).argmax()] / towards) == pytest.approx(0, abs=0.02)


def test_petals_are_area_true_and_north_is_one_petal():
    ax = bc.fit([355, 5, 0, 360, 91.3], "VM", "ml", unit="degrees", resolution=0).plot(rose=True)
    north, east = (on_page(ax, petal.get_xy()) for petal in drawn(ax, "petal"))
    assert np.angle([north.sum(), east.sum()]) == pytest.approx([np.pi / 2, 0], abs=0.02)
    assert area(north) / area(east) == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize("step", [5, 10, 22.5, 45])
@pytest.mark.slow
def test_rounding_puts_no_false_pattern_in_a_rose(step):
    ax = bc.fit(np.tile(np.arange(0, 360, step), 60), "VM", "ml", unit="degrees").plot()
    areas = [area(on_page(ax, petal.get_xy())) for petal in drawn(ax, "petal")]
    assert len(areas) >= 8
    assert np.ptp(areas) < 1e-6 * areas[0]


@pytest.mark.parametrize("kind", ["circle", "dots"])
def test_every_point_is_drawn_in_its_label_colour(average, kind):
    ax = average.plot(kind)
    for (label, colour), count in zip(OF_SAMPLES.items(), counts(average), strict=True):
        sure, unsure = drawn(ax, label)
        assert len(sure.get_xdata()) + len(unsure.get_xdata()) == count
        assert same_color(sure.get_color(), colour)
        assert not same_color(unsure.get_markerfacecolor(), colour)
    assert (
        sum(len(drawn(ax, label)[1].get_xdata()) for label in OF_SAMPLES)
        == average.classify()["uncertain"].sum()
    )


def test_dots_follow_a_time_index_and_do_not_split_at_north():
    series = pd.Series([358.0, 359, 1, 2], pd.date_range("2024-01-01", periods=4))
    x, y = drawn(bc.fit(series, "VM", "ml", unit="degrees").plot("dots"), "regular")[0].get_data()
    np.testing.assert_allclose(x, mdates.date2num(series.index))
    np.testing.assert_allclose(np.diff(y), [1, 2, 1])


def test_curves_are_in_the_unit_of_the_data(wind):
    fit = bc.fit(np.degrees(wind), "cuVM", "ml", unit="degrees")
    ax = fit.plot("density")
    x, y = drawn(ax, "density")[0].get_data()
    heights, edges, _ = drawn(ax, "data")[0].get_data()
    assert [np.trapezoid(y, x), heights @ np.diff(edges)] == pytest.approx([1, 1], abs=1e-3)
    x, y = drawn(fit.plot("probabilities"), "mild")[0].get_data()
    np.testing.assert_allclose(y, fit.classify(x)["p_mild"], atol=1e-9)


def test_comparisons_and_traces(wind, ml, average):
    table = bc.compare(wind, method="ml")
    bars = [bar.get_width() for bar in bc.plots.models(table).containers[0]]
    assert bars == pytest.approx((table["aic"] - table["aic"].min()).tolist())
    both = bc.compare_fits(ml, average)
    assert len(both.plot().lines[-1].get_xdata()) == both.disagreements["angle"].nunique()
    axes = bc.fit(contaminated(50, 0, mu=0), "VM", seed=0, draws=200).plot("trace")
    assert axes.shape == (2, 2)
    assert len(axes[0, 0].lines) == 4
    assert all(np.ptp(line.get_ydata()) < 1.5 for line in axes[0, 0].lines)


def test_maps_show_the_chosen_scenario():
    results = xr.load_dataset(ROOT / "benchmarks/results/simulation.nc", engine="h5netcdf")
    image = bc.plots.detection_map(results, 100, 100).images[0]
    assert same_color(image.to_rgba(image.get_array()[16, 16]), COLOURS["gross"])
    shown = bc.plots.mse_map(results, 10, 500, "kappa", "WN").images[0].get_array()
    np.testing.assert_array_equal(shown, results["mse_kappa"].sel(kappa=10, n=500, model="WN"))


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.slow
def test_display_and_report_escape_text_and_load_nothing(tmp_path, grouped):
    evil = "<script>alert(1)</script>$\\bad$"
    frame = pd.DataFrame(
        {evil: np.r_[contaminated(40, 0, mu=3), np.zeros(20)], "g": evil}, [evil] * 60
    )
    result = (
        bc.fit_groups(frame, evil, "g", method="ml") if grouped else bc.fit(frame[evil], seed=0)
    )
    result.report(tmp_path / "r.html")
    page, html = (tmp_path / "r.html").read_text(encoding="utf-8"), result._repr_html_()
    for text in (page, html):
        assert "<script" not in text
        assert "&lt;script&gt;" in text
        assert text.index("calm") < text.index("<table")
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}
    assert repr(result).startswith("Warning: ")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["regression", "series", "sensors", "sphere"])
def test_ml_is_drawn_beside_the_posterior_row_by_row(kind):
    fits = KINDS[kind](method="ml"), KINDS[kind](draws=100, chains=2)
    ax = bc.compare_fits(*fits).plot()
    heights = [np.sort(pd.Series(line.get_ydata()).dropna()) for line in ax.get_lines()]
    for fit in fits:
        wanted = np.sort(fit.classify()["p_anomaly"].dropna())
        assert any(len(own) == len(wanted) and np.allclose(own, wanted) for own in heights)
