"""A Spark on two local cores, which listens on the loopback address alone."""

import importlib.util
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch


def why_no_spark() -> str | None:
    if not (shutil.which("java") or os.environ.get("JAVA_HOME")):
        return "Spark needs Java 17 or later, and there is no java on the PATH"
    if importlib.util.find_spec("pyspark") is None:
        return "pyspark is not installed; it is in the spark extra"
    return None


@contextmanager
def local_spark(memory: str = "1g") -> Iterator[Any]:
    from pyspark.sql import SparkSession

    environment = {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, environment):
        options = {
            "spark.master": "local[2]",
            "spark.driver.host": "127.0.0.1",
            "spark.driver.bindAddress": "127.0.0.1",
            "spark.driver.memory": memory,
            "spark.executorEnv.POLARS_MAX_THREADS": "1",
            "spark.log.level": "ERROR",
            "spark.sql.session.timeZone": "UTC",
            "spark.sql.warehouse.dir": folder,
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResourceWarning)  # pyspark leaves its JVM running
            session = SparkSession.builder.config(map=options).getOrCreate()
        try:
            yield session
        finally:
            session.stop()
