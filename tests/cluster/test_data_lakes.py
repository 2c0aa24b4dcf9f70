import subprocess
import sys
from datetime import date

import polars as pl
import pytest
from helpers import panel, seasonal
from moto.server import ThreadedMotoServer
from pyarrow import fs, parquet

import tsframe as ts


def unchanged(frame):
    return frame


@pytest.fixture
def lake(tmp_path):
    def run(files, pipeline=unchanged, source=None, **options):
        for name, columns in files.items():
            (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
            pl.DataFrame(columns).write_parquet(tmp_path / "in" / name)
        options = {"index": "t", "key": "k", "output": tmp_path / "out"} | options
        result = ts.cluster.map_series(source or tmp_path / "in", pipeline, **options)
        assert pl.read_parquet(tmp_path / "out").height == pl.read_parquet(result.files).height
        return pl.read_parquet(result.files).sort("k", nulls_last=True, maintain_order=True)

    return run


ROW = {"k": [1], "t": [1], "y": [5]}


def test_a_key_of_two_types_is_one_series(lake):
    files = {"a.parquet": ROW, "b.parquet": {"k": [1.0], "t": [2], "y": [6.5]}}
    assert lake(files, lambda frame: frame.count("k")).rows() == [(1, 2)]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"k": [1.5], "t": [2], "y": [6]}, r"1\.5 in .*b\.parquet"),
        ({"k": [1], "t": [2], "y": ["6"]}, r"'y' is Int64 in .* but String in .*b\.parquet"),
        ({"k": [1], "t": [date(2020, 1, 1)], "y": [6]}, "'t' is Int64"),
        ({"k": [1], "t": [2]}, r"needs 'y', which .*b\.parquet' lacks"),
    ],
)
def test_files_that_cannot_agree_are_refused(lake, other, message):
    with pytest.raises(ts.ColumnError, match=message):
        lake({"a.parquet": ROW, "b.parquet": other}, lambda f: f.model(ts.MEAN("y")).glance())


@pytest.mark.parametrize(
    ("times", "first"),
    [
        ([202011, 202012, 202013], 202011),
        (["01/02/2020", "02/02/2020", "13/02/2020"], date(2020, 2, 1)),
    ],
)
def test_all_partitions_read_the_index_alike(lake, times, first):
    assert lake({"a.parquet": {"k": [1, 2, 3], "t": times}}, partitions=50)["t"][0] == first


@pytest.mark.parametrize("pattern", ["in", "in/*.parquet", "in/**/*.parquet"])
def test_a_data_set_is_found_as_spark_leaves_it(lake, tmp_path, pattern):
    names = [
        "k=7/a.parquet",
        "k=__HIVE_DEFAULT_PARTITION__/a.parquet",
        "_temporary/k=8/a.parquet",
        "k=9/._a.parquet",
    ]
    files = {f"sales.parquet/{name}": {"t": [1]} for name in names}
    assert lake(files, source=tmp_path / pattern)["k"].to_list() == [7, None]


def test_a_mistyped_member_of_a_list_is_refused(lake, tmp_path):
    with pytest.raises(ts.FileError, match="typo"):
        lake({"a.parquet": ROW}, source=[tmp_path / "in", tmp_path / "typo"])


def test_a_changed_pipeline_is_noticed(lake):
    def adding(amount):
        return lambda frame: frame.mutate(pl.col("y") + amount)

    assert lake({"a.parquet": ROW}, adding(1))["y"][0] == lake({}, adding(1))["y"][0] == 6
    with pytest.raises(ts.FileError, match=r"pipeline that has since changed.*if_changed="):
        lake({}, adding(2))
    assert lake({}, adding(2), if_changed="resume")["y"][0] == 6
    assert lake({}, adding(2), if_changed="restart")["y"][0] == 7


def test_a_fingerprint_is_the_same_in_every_process_and_follows_helpers():
    program = """
import polars as pl, tsframe as ts
from tsframe.cluster.fingerprint import fingerprint_of
specs, prices = {"m": ts.ETS("y", trend="A")}, pl.DataFrame({"p": [1.0] * 50})
def fit(frame): return frame.join(prices).model(**specs)
def pipeline(frame): return fit(frame).forecast(3) if frame.index in {"a", "b"} else None
print(fingerprint_of(pipeline))
specs["m"] = ts.ETS("y"); print(fingerprint_of(pipeline))
prices[25, 0] = 2.0; print(fingerprint_of(pipeline))
"""
    first, second = (subprocess.check_output([sys.executable, "-c", program]).split() for _ in "12")
    assert (first == second, len(set(first))) == (True, 3)


def test_a_pipeline_may_empty_some_partitions_but_not_all(lake):
    def of(k):
        return lambda frame: frame.filter(k=k).model(ts.MEAN("y")).forecast(1).select(".mean")

    files = {"a.parquet": {"k": [*range(9)] * 2, "t": [1] * 9 + [2] * 9, "y": range(18)}}
    assert lake(files, of(3))[".mean"].to_list() == lake({}, of(3))[".mean"].to_list() == [7.5]
    with pytest.raises(ts.ArgumentError, match="no rows to model"):
        lake({}, of(99), if_changed="restart")


def test_a_pool_is_never_split(lake):
    data = panel({k: seasonal(seed=n) for n, k in enumerate("abcd")}).mutate(g=pl.col("k") < "c")

    def pipeline(frame):
        return frame.model(m=ts.GLOBAL("y", learner="linear", by="g")).forecast(1)

    with pytest.raises(ts.ArgumentError, match="partition_by="):
        lake({"a.parquet": data.to_polars()}, pipeline, key=["g", "k"])
    found = lake({}, pipeline, key=["g", "k"], partition_by="g", if_changed="restart")
    assert found[".mean"].equals(
        pipeline(data.update(key=["g", "k"])).to_polars().sort("k")[".mean"]
    )


@pytest.fixture
def store(monkeypatch):
    """Return the address of an S3 server on loopback; no look-up goes anywhere else."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    yield f"127.0.0.1:{server.get_host_and_port()[1]}"
    server.stop()


@pytest.mark.parametrize("by_url", [False, True])
def test_an_object_store(store, by_url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bucket, place = (
        f"lake{by_url:d}",
        {"endpoint_override": store, "region": "us-east-1", "scheme": "http"},
    )
    s3 = fs.S3FileSystem(access_key="a", secret_key="b", allow_bucket_creation=True, **place)
    s3.create_dir(bucket)
    for k in "12":
        table = pl.DataFrame({"t": [1, 2], "y": [1, int(k)]}).to_arrow()
        parquet.write_table(table, f"{bucket}/in/k={k}/0.parquet", filesystem=s3)
    query = "&".join(f"{name}={value}" for name, value in place.items())
    url = f"s3://a:b@{bucket}/{{}}?{query}" if by_url else f"s3://{bucket}/{{}}"

    def run():
        options = {"output": url.format("out"), "filesystem": None if by_url else s3}
        return ts.cluster.map_series(
            url.format("in/*/*.parquet"), unchanged, index="t", key="k", **options
        )

    files = [file.removeprefix("s3://") for file in run().files]
    with s3.open_output_stream(files[0]) as cut_short:
        cut_short.write(b"PAR1")
    assert run().skipped == len(files) - 1
    assert sorted(parquet.read_table(files, filesystem=s3)["y"].to_pylist()) == [1, 1, 1, 2]
    assert (len(s3.get_file_info(fs.FileSelector(f"{bucket}/out"))), list(tmp_path.iterdir())) == (
        len(files),
        [],
    )
