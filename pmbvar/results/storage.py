"""The saved form of a fit: one NetCDF file, with no pickled object in it."""

import json
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar._version import __version__
from pmbvar.data import calendar, transforms
from pmbvar.data.design import Design
from pmbvar.errors import DataError
from pmbvar.results.draws.run import Places, Run
from pmbvar.runtime.files import PathLike, existing_file
from pmbvar.runtime.memory import require_memory
from pmbvar.runtime.sheltered_file import sheltered
from pmbvar.runtime.writing import atomic_write

FORMAT_VERSION = 3  # 2 added holes with their totals, and 3 the series' meanings and the run
_GROUP, _RUN = "pmbvar", "pmbvar_run"


class Saved(NamedTuple):
    settings: dict[str, Any]
    data: pd.DataFrame
    exog: pd.DataFrame | None
    idata: xr.DataTree
    released: pd.DataFrame
    released_exog: pd.DataFrame
    memory: str | None
    holes: str | None  # for `Design.with_structure`
    run: Run | None  # with its spec as JSON


def write(
    path: PathLike, settings: dict[str, Any], design: Design, idata: xr.DataTree, run: Run | None
) -> None:
    index = design.data.index
    sample = xr.Dataset(
        {"data": (("time", "series"), design.data.to_numpy())},
        {"time": calendar.to_coordinate(index), "series": design.coords()["series"]},
        {"frequency": calendar.frequency(index), "spec": json.dumps(settings)},
    )
    if design.exog.shape[1]:
        coords = {"exog": design.coords()["exog"]}
        sample["exog_data"] = xr.DataArray(design.exog.to_numpy(), coords, ("time", "exog"))
    if len(design.released):
        sample["released"] = (("later", "series"), design.released.to_numpy())
    if len(design.released) and isinstance(index, pd.DatetimeIndex):  # a holiday may lie among them
        sample["released_days"] = ("later", design.released.index.to_numpy())
    if design.released_exog.size:
        sample["released_exog"] = (("later", "exog"), design.released_exog.to_numpy())
    if design.memory:
        sample["transforms"] = np.array(transforms.only(design.memory, design.data), object)
    if design.totals:
        sample["holes"] = np.array(design.structure(), object)
    tree = idata.copy()
    tree[_GROUP] = xr.DataTree(sample)
    if run:
        tree[_RUN] = xr.DataTree(_as_dataset(run))
    tree.attrs |= {"pmbvar_format": FORMAT_VERSION, "pmbvar_version": __version__}
    checksums = {
        node.path: {
            name: {"fletcher32": True}
            for name, variable in node.data_vars.items()
            if variable.dtype.kind == "f" and variable.ndim and variable.size
        }
        for node in tree.subtree
    }
    with atomic_write(path) as partial, sheltered(partial) as file:
        try:
            tree.to_netcdf(file, engine="h5netcdf", encoding=checksums)
        except (TypeError, ValueError, RuntimeError) as error:
            raise DataError(f"{path} cannot be written as NetCDF: {error}") from error


def _as_dataset(run: Run) -> xr.Dataset:
    at, chains = run.places
    about = run._replace(spec=run.spec.engine.settings())._asdict() | {"places": [at, len(chains)]}
    stacks = {name: np.array([one[name] for one in chains]) for name in (chains or [{}])[0]}
    variables = {k: ([f"{k}_{axis}" for axis in range(v.ndim)], v) for k, v in stacks.items()}
    return xr.Dataset(variables, attrs={"run": json.dumps(about)})


def _run_in(tree: xr.DataTree) -> Run | None:
    """Another version's samplers could not go on from it."""
    if _RUN not in tree.children or tree.attrs["pmbvar_version"] != __version__:
        return None
    run, stacks = Run(**json.loads(tree[_RUN].attrs["run"])), tree[_RUN].data_vars
    at, count = run.places
    chains = ({str(k): v.to_numpy()[i] for k, v in stacks.items()} for i in range(count))  # type: ignore[call-overload]
    return run._replace(
        seed=(*run.seed,), headlines=(*run.headlines,), places=Places(at, (*chains,))
    )


def read(path: PathLike, last_draw: bool = False) -> Saved:
    """With `last_draw`, the posterior has only that one."""
    file = existing_file(path)
    size = 1 if last_draw else file.stat().st_size // 8 + 1
    require_memory(f"Loading {path}", 1, size, 0, "Use a larger machine.")
    import h5py

    try:
        with h5py.File(file) as raw:  # h5netcdf cannot clean up after a failure here
            dict(raw.attrs)
        dates = xr.coders.CFDatetimeCoder(time_unit="us")  # nanoseconds reach only to 1678
        with xr.open_datatree(file, engine="h5netcdf", decode_times=dates) as tree:
            _require_readable(path, tree.attrs)
            if last_draw:
                tree["posterior"] = tree["posterior"].to_dataset().isel(draw=[-1])
            tree.load()
        sample = tree[_GROUP].to_dataset()
        index = calendar.from_coordinate(sample["time"].to_numpy(), sample.attrs["frequency"])
        tables = {
            name: pd.DataFrame(table.to_numpy(), index, table[table.dims[1]].to_numpy().tolist())
            for name, table in sample.items()
            if "time" in table.dims
        }
        settings, data = json.loads(sample.attrs["spec"]), tables["data"]
        later = sample["released"].to_numpy() if "released" in sample else data.to_numpy()[:0]
        days = sample["released_days"].to_numpy() if "released_days" in sample else None
        periods = calendar.following(index, len(later)) if days is None else pd.Index(days)
        released = pd.DataFrame(later, periods, list(data.columns))
        known = sample["released_exog"].to_pandas() if "released_exog" in sample else released[[]]
        known = known.set_axis(released.index)
        memory = sample["transforms"].item() if "transforms" in sample else None
        holes = sample["holes"].item() if "holes" in sample else None
        idata, run = tree.drop_nodes([_GROUP, _RUN], errors="ignore"), _run_in(tree)
        idata["posterior/intercept"]
    except DataError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, TypeError) as error:
        raise DataError(
            f"{path} is truncated, damaged or not a saved pmbvar fit. Copy or save it again."
        ) from error
    idata.attrs = {key: value for key, value in idata.attrs.items() if "pmbvar_" not in str(key)}
    for node in idata.subtree:
        for variable in node.variables.values():
            variable.encoding = {}
    return Saved(
        settings, data, tables.get("exog_data"), idata, released, known, memory, holes, run
    )


def _require_readable(path: PathLike, attrs: dict[Any, Any]) -> None:
    if "pmbvar_format" not in attrs:
        raise DataError(f"{path} was not written by Fit.save, so it is not a saved pmbvar fit.")
    if int(attrs["pmbvar_format"]) > FORMAT_VERSION:
        raise DataError(
            f"{path} has format version {attrs['pmbvar_format']}, from a newer pmbvar; this one "
            f"({__version__}) reads up to version {FORMAT_VERSION}. Upgrade pmbvar."
        )
