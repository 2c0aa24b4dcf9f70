"""Run whole pipelines over data sets larger than one machine's memory."""

from tsframe.cluster.driver import ClusterRun, map_series
from tsframe.cluster.spark import map_spark

__all__ = ["ClusterRun", "map_series", "map_spark"]


def __dir__() -> list[str]:
    return __all__
