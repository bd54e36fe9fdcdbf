"""One digest of all that a result depends on."""

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def fingerprint(*parts: Any) -> str:
    """Return a digest of arrays, tables and plain values, nested in any way."""
    return hashlib.sha256(b"\0".join(map(_as_bytes, parts))).hexdigest()


def _as_bytes(part: Any) -> bytes:
    if isinstance(part, np.ndarray):
        return f"{part.dtype}{part.shape}".encode() + part.tobytes()
    if isinstance(part, pd.DataFrame | pd.Series):
        return str(part.to_csv(index=isinstance(part, pd.Series))).encode()
    if dataclasses.is_dataclass(part):
        part = {field.name: getattr(part, field.name) for field in dataclasses.fields(part)}
    if isinstance(part, Mapping):
        part = list(part.items())
    return (fingerprint(*part) if isinstance(part, list | tuple) else repr(part)).encode()
