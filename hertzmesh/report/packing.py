"""Make numbers small enough for a page. `assets/data.js` reads them back."""

import base64
import zlib
from typing import Any

import numpy as np

MISSING = -(2**31)


def squeeze(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 4)).decode()


def pack(values: np.ndarray, unit: float = 1) -> dict[str, Any]:
    """Pack values in whole units, as steps from one to the next, with like bytes together."""
    whole = np.clip(np.rint(np.ravel(values) / unit), MISSING + 1, -MISSING - 1)
    steps = np.diff(np.nan_to_num(whole, nan=MISSING).astype(np.int32), prepend=np.int32(0))
    folded = ((steps << 1) ^ (steps >> 31)).astype("<i4")  # 0, -1, 1, -2 become 0, 1, 2, 3
    return {"unit": unit, "packed": squeeze(folded.view(np.uint8).reshape(-1, 4).T.tobytes())}
