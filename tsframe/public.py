"""The public names. Everything else in the package may change between releases."""

from tsframe import classic, cluster, datasets, features
from tsframe.contract.spec import Spec
from tsframe.distributions.column import Distribution
from tsframe.errors import (
    ArgumentError,
    ColumnError,
    DuplicateError,
    FileError,
    FormulaError,
    GapError,
    LimitError,
    TimeError,
    TsFrameError,
    TsFrameWarning,
)
from tsframe.formulas.terms import (
    fourier,
    holidays,
    lag,
    past,
    pulse,
    season,
    spline,
    step,
    trading_days,
    trend,
)
from tsframe.hierarchy.aggregate import is_aggregated
from tsframe.hierarchy.methods import bottom_up, middle_out, min_trace, top_down
from tsframe.io.delimited import read_csv
from tsframe.io.excel import read_excel
from tsframe.io.stored import load, read_parquet
from tsframe.io.table import read_table
from tsframe.models.arfima import ARFIMA
from tsframe.models.arima.spec import ARIMA
from tsframe.models.auto.spec import AUTO, EXPERTS
from tsframe.models.batch_model import BatchModel
from tsframe.models.benchmark import MEAN, NAIVE, RW, SNAIVE
from tsframe.models.calibrate import CALIBRATE
from tsframe.models.censored import CENSORED
from tsframe.models.clean import CLEAN
from tsframe.models.combine import COMBINE
from tsframe.models.croston import CROSTON
from tsframe.models.custom import CustomModel
from tsframe.models.decomposition import CLASSICAL, STL
from tsframe.models.ets.spec import ETS
from tsframe.models.global_regression.spec import GLOBAL
from tsframe.models.launch import LAUNCH
from tsframe.models.select import SELECT
from tsframe.models.stlf import STLF
from tsframe.models.structural.spec import STRUCTURAL
from tsframe.models.tbats.spec import TBATS
from tsframe.models.temporal import TEMPORAL
from tsframe.models.theta import THETA
from tsframe.models.tslm import TSLM
from tsframe.models.vector.spec import VAR, VECM
from tsframe.models.x13.spec import X13
from tsframe.panel.construct import duplicates
from tsframe.settings import options
from tsframe.tables.events import from_events
from tsframe.tables.fable import Fable
from tsframe.tables.frame import TsFrame, concat
from tsframe.tables.mable import Mable
from tsframe.tables.outside import as_fable
from tsframe.tables.scenarios import scenarios
from tsframe.tables.vintages import as_of
from tsframe.time.fiscal import fiscal, fiscal_quarter, fiscal_year
from tsframe.time.periods import yearmonth, yearquarter, yearweek
from tsframe.warmup import precompile

__all__ = [
    "ARFIMA",
    "ARIMA",
    "AUTO",
    "CALIBRATE",
    "CENSORED",
    "CLASSICAL",
    "CLEAN",
    "COMBINE",
    "CROSTON",
    "ETS",
    "EXPERTS",
    "GLOBAL",
    "LAUNCH",
    "MEAN",
    "NAIVE",
    "RW",
    "SELECT",
    "SNAIVE",
    "STL",
    "STLF",
    "STRUCTURAL",
    "TBATS",
    "TEMPORAL",
    "THETA",
    "TSLM",
    "VAR",
    "VECM",
    "X13",
    "ArgumentError",
    "BatchModel",
    "ColumnError",
    "CustomModel",
    "Distribution",
    "DuplicateError",
    "Fable",
    "FileError",
    "FormulaError",
    "GapError",
    "LimitError",
    "Mable",
    "Spec",
    "TimeError",
    "TsFrame",
    "TsFrameError",
    "TsFrameWarning",
    "as_fable",
    "as_of",
    "bottom_up",
    "classic",
    "cluster",
    "concat",
    "datasets",
    "duplicates",
    "features",
    "fiscal",
    "fiscal_quarter",
    "fiscal_year",
    "fourier",
    "from_events",
    "holidays",
    "is_aggregated",
    "lag",
    "load",
    "middle_out",
    "min_trace",
    "options",
    "past",
    "precompile",
    "pulse",
    "read_csv",
    "read_excel",
    "read_parquet",
    "read_table",
    "scenarios",
    "season",
    "spline",
    "step",
    "top_down",
    "trading_days",
    "trend",
    "yearmonth",
    "yearquarter",
    "yearweek",
]
