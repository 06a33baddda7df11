"""A fit that is kept in a file as it is made, so that the same call goes on from there."""

import json
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pmbvar._version import __version__
from pmbvar.data.design import Design
from pmbvar.data.digests import digest
from pmbvar.errors import DataError
from pmbvar.model.engine import Engine
from pmbvar.model.lengthening import iterations
from pmbvar.model.opening import opened
from pmbvar.results.fit import Fit
from pmbvar.runtime.files import PathLike, as_path
from pmbvar.runtime.writing import require_writable
from pmbvar.sampling import journal
from pmbvar.sampling.options import Sampling

GOES_ON = "The same command goes on from there."
_NOTE = "pmbvar_key"  # an attribute of the file, which loading drops


def key_of(engine: Engine, design: Design, sampling: Sampling, *more: object) -> str:
    """Of all that the draws depend on, but for their number and their start.

    A model of the user's own may have been rewritten since, so its key never comes again.
    """
    kinds: Iterable[type] = map(type, (engine.spec, *engine.assembly.parts))
    ours = all(kind.__module__.partition(".")[0] == "pmbvar" for kind in kinds)
    how = sampling.seed, sampling.tune, sampling.chains, sampling.thin, sampling.thins_itself
    tables = design.data, design.exog, design.released, design.released_exog
    about = __version__ if ours else uuid.uuid4(), engine.settings(), how, design.memory
    return digest(about, *tables, *more)


def note_in(path: Path, name: str) -> dict[str, Any] | None:
    """What `save_with` added to a file under that name, if it did."""
    import h5py

    with suppress(OSError, KeyError, ValueError, TypeError), h5py.File(path) as file:
        return dict(json.loads(file.attrs[name]))
    return None


def save_with(fit: Fit, path: Path, name: str, **note: Any) -> None:
    fit.idata.attrs[name] = json.dumps(note)
    try:
        fit.save(path)
    finally:
        del fit.idata.attrs[name]


def fit_and_save(
    engine: Engine, design: Design, sampling: Sampling, save: PathLike, seeded: bool = True
) -> Fit:
    """A run that is not `seeded` takes its seed from its data, so as to know its own file."""
    require_writable(path := as_path(save))
    if not seeded:
        seed = int(key_of(engine, design, sampling._replace(seed=())), 16)
        sampling = sampling._replace(seed=(seed,))
    key, found = key_of(engine, design, sampling), None
    if (note_in(path, _NOTE) or {}).get("key") == key:
        with suppress(DataError):  # it is damaged, so fit again
            found = opened(path)
    if found and sampling.limit is None and iterations(found) > sampling.draws:
        found = None
    legs = path.with_name(f"{path.name}.legs")
    begun = iterations(found) if found else sampling.start and sampling.start.fingerprint()
    sampling = sampling._replace(journal=legs / digest(key, begun)[:16], remedy=GOES_ON)
    fit = engine.fit(design, sampling, found)
    if fit is not found:
        save_with(fit, path, _NOTE, key=key)
    journal.clear(legs)
    return fit
