"""Type names for numpy values."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Values: TypeAlias = float | Array


def exp(values: Values) -> Any:
    """On a single float, numpy would cost ten times as much, and slow all that follows it."""
    return math.exp(values) if isinstance(values, float) else np.exp(values)


def asinh(values: Values) -> Any:
    return math.asinh(values) if isinstance(values, float) else np.arcsinh(values)
