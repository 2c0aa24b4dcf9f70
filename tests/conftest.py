import matplotlib
import numpy as np
import polars as pl
import pytest
from catalogue import DECOMPOSERS, FORECASTERS, LACKS
from helpers import large_file
from hypothesis import HealthCheck, settings

import tsframe as ts

matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    ts.precompile()  # once, rather than in each worker


def _applies(item):
    given = getattr(item, "callspec", None) and item.callspec.params
    lacks = LACKS.get(given and given.get("make", given.get("make_any", given.get("name"))), set())
    return all(lacks.isdisjoint(marker.args) for marker in item.iter_markers("needs"))


def pytest_collection_modifyitems(items):
    items[:] = filter(_applies, items)
    # The long files start first, so that no worker is left alone with one at the end.
    items.sort(key=lambda item: item.path.name not in ("test_docs.py", "test_spark.py"))


@pytest.fixture(scope="session")
def tourism():
    return ts.TsFrame(pl.read_csv(large_file("tourism")), "Quarter", ["Region", "State", "Purpose"])


@pytest.fixture(scope="session")
def air():
    return ts.datasets.air_passengers()


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=FORECASTERS)
def make(request):
    return FORECASTERS[request.param]


@pytest.fixture(params=FORECASTERS | DECOMPOSERS)
def make_any(request):
    return (FORECASTERS | DECOMPOSERS)[request.param]
