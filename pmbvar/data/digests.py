"""Keys for kept results, made from all that they depend on."""

import hashlib

import pandas as pd


def digest(*parts: object) -> str:
    """Of tables' values, and of the text of anything else."""
    found = hashlib.sha256()
    for part in parts:
        if isinstance(part, pd.DataFrame):
            found.update(part.fillna(1e300).to_numpy(float).tobytes())
            part = list(part), part.shape, list(map(str, part.index[:1]))
        found.update(repr(part).encode(errors="replace"))
    return found.hexdigest()
