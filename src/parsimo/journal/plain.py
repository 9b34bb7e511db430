"""JSON for the journal. Arrays keep every bit, and loading can never run code."""

import json
from base64 import b64decode, b64encode
from typing import Any

import numpy as np

_ARRAY = "$array"


def dumps(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), default=_from_numpy)


def loads(text: str) -> Any:
    return json.loads(text, object_hook=_to_array)


def _from_numpy(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        # The order in memory is kept too: it decides how BLAS rounds.
        order = "F" if value.flags.f_contiguous and not value.flags.c_contiguous else "C"
        return {_ARRAY: [value.dtype.str, value.shape, order, b64encode(value.tobytes(order)).decode()]}  # type: ignore[arg-type]
    raise TypeError(f"{type(value).__name__} is not plain data")


def _to_array(entries: dict[str, Any]) -> Any:
    if entries.keys() != {_ARRAY} or not isinstance(entries[_ARRAY], list):
        return entries
    kind, shape, order, data = entries[_ARRAY]
    return np.frombuffer(b64decode(data), dtype=kind).reshape(shape, order=order).copy(order="K")
