"""Names for the kinds of array, beside `Floats`, the real ones, which `inputs.py` has."""

import numpy as np
from numpy.typing import NDArray

#: Real or complex floats.
Numbers = np.ndarray
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
