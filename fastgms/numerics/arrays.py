"""Array type aliases.

In a kernel's signature an alias also says what the kernel is compiled for: a dtype, a number of
axes, a layout, and whether the array is read-only. There `Floats` is a contiguous vector. Elsewhere
it is any array of floats.
"""

from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = Annotated[NDArray[np.floating[Any]], ("float64", 1, "C")]
Floats2D: TypeAlias = Annotated[NDArray[np.floating[Any]], ("float64", 2, "C")]
Floats3D: TypeAlias = Annotated[NDArray[np.floating[Any]], ("float64", 3, "C")]
Singles2D: TypeAlias = Annotated[NDArray[np.floating[Any]], ("float32", 2, "C")]
Ints: TypeAlias = Annotated[NDArray[np.int64], ("int64", 1, "C")]
Ints2D: TypeAlias = Annotated[NDArray[np.int64], ("int64", 2, "C")]
Int32s: TypeAlias = Annotated[NDArray[np.int32], ("int32", 1, "C")]
Int32s2D: TypeAlias = Annotated[NDArray[np.int32], ("int32", 2, "C")]
Flags: TypeAlias = Annotated[NDArray[np.bool_], ("boolean", 1, "C")]
Flags2D: TypeAlias = Annotated[NDArray[np.bool_], ("boolean", 2, "C")]
Flags3D: TypeAlias = Annotated[NDArray[np.bool_], ("boolean", 3, "C")]
# A user's own values, which are not copied and may be read-only.
UserFloats: TypeAlias = Annotated[Floats, ("float64", 1, "C", True)]
UserTable: TypeAlias = Annotated[
    Array,
    ("float64", 2, "C", True),
    ("float64", 2, "F", True),
    ("float64", 2, "A", True),
    ("float32", 2, "C", True),
    ("float32", 2, "F", True),
    ("float32", 2, "A", True),
]
