from ._api.filling import laplace_fill as laplace_fill
from ._api.interpolation import interpolate as interpolate
from ._api.resampling import resample as resample
from ._api.screening import find_outliers as find_outliers
from ._api.smoothing import smooth as smooth
from ._api.synthesis import synthesize as synthesize
from ._api.validation import Validation as Validation
from ._api.validation import cross_validate as cross_validate
from ._errors import GeointerpError as GeointerpError
from ._errors import GeointerpWarning as GeointerpWarning
from ._errors import InputError as InputError
from ._errors import TooLargeError as TooLargeError
from ._models.auto import Auto as Auto
from ._models.fuzzy import Fuzzy as Fuzzy
from ._models.hybrid import Hybrid as Hybrid
from ._models.idw import IDW as IDW
from ._models.kriging import Kriging as Kriging
from ._models.linear import Linear as Linear
from ._models.loess import Loess as Loess
from ._models.nearest import Nearest as Nearest
from ._models.rbf import RBF as RBF
from ._models.trend import Trend as Trend
from ._plotting.maps import plot as plot
from ._reading import read_stations as read_stations
from ._variography.variogram import Variogram as Variogram
from ._writing.geotiff import to_geotiff as to_geotiff

__version__: str
