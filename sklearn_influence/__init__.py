"""Which rows drive a regression, and how to keep bad rows from spoiling it."""

from ._estimators.classifier import InfluenceClassifier
from ._estimators.cox import InfluenceCox
from ._estimators.data_removal import remove_data
from ._estimators.diagnosing.diagnose import diagnose
from ._estimators.filtered_regressor import FilteredRegressor
from ._estimators.glm import InfluenceGLM
from ._estimators.outlier_filter import OutlierFilter
from ._estimators.outlier_imputer import OutlierImputer
from ._estimators.outlier_sampler import OutlierSampler
from ._estimators.regressor import InfluenceRegressor
from ._estimators.vif_selector import VIFSelector
from ._results.diagnostics import Diagnostics
from ._results.table import Table
from ._text.alerts import InfluenceWarning
from ._text.release import __version__ as __version__

__all__ = [
    "Diagnostics",
    "FilteredRegressor",
    "InfluenceClassifier",
    "InfluenceCox",
    "InfluenceGLM",
    "InfluenceRegressor",
    "InfluenceWarning",
    "OutlierFilter",
    "OutlierImputer",
    "OutlierSampler",
    "Table",
    "VIFSelector",
    "diagnose",
    "remove_data",
]
