"""Run whole pipelines over data sets larger than one machine's memory."""

from tsframe.cluster.driver import ClusterRun, map_series

__all__ = ["ClusterRun", "map_series"]


def __dir__() -> list[str]:
    return __all__
