"""`compare` beside `accuracy`, on 20,000 series × 10 origins × 3 models."""

import tsframe as ts
from benchmarks.measure import synthetic, timed

if __name__ == "__main__":
    data = ts.TsFrame(synthetic(20_000, 120, "D", 7), "t", "id")
    windows = data.stretch(last=10, step=7, holdout=7)
    _, backtest = timed(
        lambda: windows.model(ts.NAIVE("y"), ts.SNAIVE("y"), ts.MEAN("y")).forecast(7)
    )
    scoring = timed(lambda: backtest.accuracy(data, "MASE", by=()), repeats=5)[0]
    comparing = timed(lambda: backtest.compare(data, "MASE"), repeats=5)[0]
    print(
        f"compare: {comparing:.2f} s, {comparing / scoring:.1f}× accuracy's {scoring:.2f} s for "
        "the same measure (target 3×)"
    )
