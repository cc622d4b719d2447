"""Names for the kinds of array, beside `Floats`."""

import numpy as np
from numpy.typing import NDArray

#: Real or complex floats.
Numbers = np.ndarray
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
