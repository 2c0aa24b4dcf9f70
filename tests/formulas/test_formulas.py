import pytest
from helpers import seasonal, series
from hypothesis import given, settings
from hypothesis import strategies as st

import tsframe as ts

CALLS = "trend season error pdq PDQ lag log I c fourier box_cox drift xreg pmax"
WORDS = "y x 1e999 \"A\" 'auto' K= alpha= period= TRUE"
PIECES = st.sampled_from(
    [*"()+-*/^:~,=`'\"[]. 012", *WORDS.split(), *(f"{name}(" for name in CALLS.split())]
)
DATA = series(seasonal(24), x=seasonal(24, seed=1))


@pytest.mark.filterwarnings("ignore::tsframe.TsFrameWarning")
@settings(max_examples=1500)
@given(
    st.sampled_from([ts.ETS, ts.ARIMA, ts.TSLM, ts.RW, ts.MEAN, ts.STL, ts.THETA]),
    st.sampled_from(["", "y ~ "]),
    st.text(max_size=20) | st.lists(PIECES, max_size=8).map("".join),
    st.sampled_from(["", ")", "))"]),
)
def test_any_text_is_read_or_refused(spec, opening, middle, closing):
    try:
        fit = DATA.model(spec(opening + middle + closing))
    except ts.TsFrameError:
        return
    assert len(fit) == 1


def test_nothing_is_evaluated(tmp_path):
    marker = tmp_path / "ran"
    with pytest.raises(ts.FormulaError):
        ts.TSLM(f"y ~ open('{marker}', 'w')")
    assert not marker.exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y ~ " + "x + " * 5000 + "x", "20,005 characters"),
        ("y ~ " + "(" * 2000 + "x" + ")" * 2000, "nests 51 deep"),
        ("y ~ I(" + "x + " * 1000 + "x)", "nests 51 deep"),
        ("y ~ " + "-" * 3000 + "x", "nests 51 deep"),
    ],
    ids=["long", "brackets", "chain", "signs"],
)
def test_limits(text, message):
    with pytest.raises(ts.LimitError, match=message):
        ts.TSLM(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('y ~ trnd("A")', r"'trnd', but ETS takes error\(\), trend\(\), season\(\)"),
        ('y ~ trend("A"', "the end comes too soon"),
        ('y ~ trend("A", gamma=0.1)', "unknown or repeated 'gamma'"),
        ('y ~ trend("A") + trend("N")', "twice"),
        ("y ~ trend(A)", "text in quotes"),
        ("exp(y)", "neither a column nor a known transformation"),
        ("box_cox(y)", "neither a column nor a known transformation"),
        ("y~nothing()", "'nothing', but ETS takes"),
    ],
)
def test_mistakes_are_explained(text, message):
    with pytest.raises(ts.FormulaError, match=message):
        DATA.model(ts.ETS(text))


def test_a_formula_and_a_keyword_cannot_disagree():
    with pytest.raises(ts.FormulaError, match="both"):
        ts.ETS('y ~ trend("A")', trend="N")


def test_spellings_of_one_response_are_equal():
    assert ts.MEAN("log(y + 1)") == ts.MEAN("log1p(`y`)") == ts.MEAN("log(1+y)")
    assert ts.SNAIVE('Series ID ~ lag("year") + drift()') == ts.SNAIVE(
        "`Series ID`", period="1y", drift=True
    )
