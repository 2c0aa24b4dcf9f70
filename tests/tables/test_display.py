from html.parser import HTMLParser
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from helpers import panel, quietly, seasonal, series
from matplotlib.figure import Figure
from matplotlib.text import Text

import tsframe as ts

ODD = ["<script>alert(1)</script>", "$5 to $9", r"$\frac{$", "_hidden"]


@pytest.fixture(scope="module")
def odd():
    parts = [
        series(seasonal(24, seed=n)).mutate(k=pl.lit(k)).update(key="k") for n, k in enumerate(ODD)
    ]
    return ts.concat(parts).rename({"y": "<b>$y$", "t": "$t$"})


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data)


def test_users_text_stays_text_in_html(odd):
    fit = odd.model(**{"<i>m": ts.MEAN("<b>$y$")})
    views = [
        odd.group_by_key().head(1),
        fit,
        fit.forecast(1),
        fit.report(),
        fit.filter(k=ODD[0]).report(),
    ]
    for view in views:
        page = Page(view._repr_html_())
        assert page.tags <= {
            "div",
            "style",
            "p",
            "b",
            "br",
            "span",
            "pre",
            "table",
            "thead",
            "tbody",
            "tr",
            "th",
            "td",
        }
        assert ODD[0] in "".join(page.texts) or "<b>$y$" in "".join(page.texts)
        assert all(text == "$" for text in page.texts if "$" in text)


def test_text_view():
    with quietly():
        data = ts.TsFrame(
            {
                "k": ["销量\n"] * 2 + [None],
                "t": ["2020 W01", "2020 W02", "2020 W01"],
                "y": [0.001234, 12.5, None],
            },
            "t",
            "k",
        )
        fit = data.model(m=ts.NAIVE("y"))
    assert repr(data).splitlines()[:2] == ["# TsFrame: 3 × 3 [1w]", "# Key: k [2]"]
    assert repr(data).splitlines()[4].split() == [r"销量\n", "2020", "W01", "0.0012"]
    assert repr(fit).splitlines()[-1].split() == ["null", "<failed>"]


def test_a_wide_table_names_what_it_leaves_out():
    wide = series([1.0] * 50, **{f"column_{n}": 1.0 for n in range(500)})
    assert "40 more rows" in repr(wide)
    assert "472 more columns: column_28" in wide._repr_html_()
    assert max(map(len, repr(wide).splitlines())) <= 180


def drawn_text(figure):
    figure.draw_without_rendering()
    return [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


def all_plots(data, y):
    fit = data.head(len(data) - 4).model(**{"$a$": ts.ETS(y), "_b": ts.SNAIVE(y)})
    backtest = data.stretch(16, holdout=4).model(**{"$a$": ts.NAIVE(y)}).forecast(4)
    one = fit.filter(pl.int_range(pl.len()) == 0).select("$a$")
    return {
        "data": lambda **o: data.plot(**o),
        "season": lambda **o: data.plot_season(**o),
        "subseries": lambda **o: data.plot_subseries(**o),
        "windows": lambda **o: data.slide(8, 4).plot_windows(2, **o),
        "forecast": lambda **o: fit.forecast(4).plot(data, **o),
        "fan": lambda **o: backtest.plot(fan=True, **o),
        "residuals": lambda **o: fit.augment().plot(".resid", smooth=True, **o),
        "paths": lambda **o: fit.generate(4, times=3, seed=1).plot(**o),
        "acf": lambda **o: data.acf(y).plot(**o),
        "horizon": lambda **o: backtest.accuracy(data, by=[".h", *data.key]).plot(**o),
        "components": lambda **o: fit.select("$a$").components().plot(**o),
        "diagnostics": lambda **o: one.plot_residuals(**o),
    }


def test_every_plot_is_labelled_unclipped_and_shows_text_as_text(odd):
    for name, plot in all_plots(odd, "<b>$y$").items():
        figure = plot()
        texts, box = drawn_text(figure), figure.get_tightbbox()
        assert not any("$" in text.get_text().replace(r"\$", "") for text in texts), name
        assert min(box.x0, box.y0) >= 0, name
        assert (np.array([box.x1, box.y1]) <= figure.get_size_inches()).all(), name
        assert figure.get_supxlabel() or any(axes.get_xlabel() for axes in figure.axes), name


def test_every_plot_draws_on_given_axes():
    for name, plot in all_plots(series(seasonal(24, noise=0.1)), "y").items():
        figure = Figure()
        axes = figure.subplots({"components": 5, "diagnostics": 3}.get(name, 1))
        assert plot(ax=axes) is figure
        assert all(each.has_data() for each in np.ravel(axes)), name


def test_a_forecast_plot_draws_the_numbers(air):
    forecast = air.model(m=ts.ARIMA("log(Passengers)")).forecast(12).hilo(95)
    axes = forecast.plot(air, level=95).axes[0]
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), air["Passengers"])
    np.testing.assert_array_equal(axes.lines[1].get_ydata(), forecast[".mean"])
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (forecast[".lower_95"].min(), forecast[".upper_95"].max())
    classic = ts.classic.naive(air["Passengers"], 3)
    np.testing.assert_array_equal(classic.plot().axes[0].lines[1].get_ydata(), classic.mean)


@pytest.mark.parametrize(
    ("data", "label"),
    [
        (lambda: ts.datasets.us_change(), "1980 Q1"),
        (lambda: ts.datasets.air_passengers().head(9), "1949 May"),
        (lambda: ts.datasets.us_gasoline(), "2000 W01"),
        (lambda: ts.datasets.lynx(), "1860"),
        (lambda: ts.datasets.electricity(), "2014-07-01"),
        (lambda: ts.datasets.electricity().head(40), "2014-01-01 12:00"),
    ],
)
def test_time_is_labelled_as_in_tables_without_overlap(data, label):
    figure = data().plot()
    figure.draw_without_rendering()
    ticks = figure.axes[0].get_xticklabels()
    assert label in [tick.get_text() for tick in ticks]
    assert all(a.get_window_extent().x1 < b.get_window_extent().x0 for a, b in pairwise(ticks))


def test_many_series_are_capped_with_a_note():
    figure = ts.datasets.prison().plot()
    assert len(figure.axes) == 12
    assert "The first 12 of 32 series" in figure.get_suptitle()


def test_lag_plots_pair_each_value_with_an_earlier_one():
    lynx = ts.datasets.lynx()
    y, points = lynx["Trappings"].to_numpy(), lynx.plot_lag(lags=[3]).axes[0].collections[0]
    np.testing.assert_array_equal(points.get_offsets()[3:], np.column_stack([y[:-3], y[3:]]))
    assert [axes.get_ylabel() for axes in lynx.plot_display().axes] == ["Trappings", "ACF", "PACF"]


def test_models_can_have_panels_of_their_own():
    lynx = ts.datasets.lynx()
    forecast = lynx.model(a=ts.NAIVE("Trappings"), b=ts.MEAN("Trappings")).forecast(9)
    first, second = forecast.plot(lynx, by_model=True).axes
    assert (first.get_title(), second.get_title(), first.get_ylim()) == (
        "a",
        "b",
        second.get_ylim(),
    )


@pytest.mark.parametrize("every", ["1d", "1w", "1mo", "1q", "1y"])
@pytest.mark.parametrize("n", [9, 45, 70, 110])
def test_small_panels_keep_three_ticks(every, n):
    figure = panel({k: range(n) for k in "abcdefghi"}, every).plot()
    figure.get_layout_engine().execute(figure)
    low, high = figure.axes[0].get_xlim()
    assert sum(low <= tick <= high for tick in figure.axes[0].get_xticks()) >= 3


def test_totals_are_titled_by_what_they_total():
    totals = ts.datasets.prison().aggregate_key("State / Gender", Count=pl.col("Count").sum())
    titles = [axes.get_title() for axes in totals.plot(max_panels=2).axes]
    assert titles == ["Total over State and Gender", "ACT, total over Gender"]


def test_a_notebook_shows_each_figure_once():
    import nbclient
    import nbformat

    cells = [
        "import tsframe as ts, matplotlib.pyplot as plt; lynx = ts.datasets.lynx()",
        "lynx.plot()",
        "for _ in range(2):\n    lynx.plot()",
        "lynx.plot()\nplt.show()",
    ]
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in cells])
    nbclient.NotebookClient(book).execute()
    shown = [sum("image/png" in out.get("data", {}) for out in cell.outputs) for cell in book.cells]
    assert shown == [0, 1, 2, 1]
