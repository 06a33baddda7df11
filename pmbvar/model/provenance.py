"""Check that a trace from `pm.sample` came from the spec and the data that `wrap` is given."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.errors import DataError, SpecError, listing
from pmbvar.runtime.alerts import warn
from pmbvar.settings.values import Settings, encode, former_values

if TYPE_CHECKING:
    import pymc as pm

SIGNATURE = "spec_json"
# The data are checked for the first four, and the others leave the PyMC model as it is.
_UNSIGNED = ("lags", "exclude", "all_rows", "quarterly", "keep_all", "empirical_bayes")
_REMEDY = "Pass the data, the exog and the spec that built the model."


def _described(spec: Settings) -> dict[str, Any]:
    settings = json.loads(json.dumps(encode(spec)))
    fields = {k: value for k, value in settings["arguments"].items() if k not in _UNSIGNED}
    return {"model": settings["type"], **fields}


def as_bytes(text: str) -> np.ndarray:
    return np.frombuffer(text.encode(), "int8")


def signed(model: "pm.Model", spec: Settings) -> "pm.Model":
    """Put the settings among the model's constants, which every trace of it then carries."""
    from pmbvar.graph.frame import add_text

    add_text(model, SIGNATURE, "spec_byte", json.dumps(_described(spec)))
    return model


def predated_settings(idata: xr.DataTree, spec: Settings) -> dict[str, Any]:
    """For a trace from a release that lacked some settings, the values that give its model."""
    constants = idata["constant_data"].dataset if "constant_data" in idata.children else {}
    if "history" not in constants:
        return {}
    signature = constants[SIGNATURE].to_numpy().astype("int8") if SIGNATURE in constants else None
    known = {} if signature is None else json.loads(signature.tobytes())
    former = former_values(type(spec))
    return {k: value for k, value in former.items() if k not in (*known, *_UNSIGNED)}


def require_same_source(
    idata: xr.DataTree, spec: Settings, design: Design, adjustments: tuple[str, ...]
) -> None:
    """`adjustments` are the inputs of the model that a user may have replaced."""
    posterior, coords = idata["posterior"].dataset, design.coords()
    for dim in ("series", "lag", "exog"):
        sampled = posterior[dim].to_numpy().tolist() if dim in posterior.coords else []
        if sampled != (expected := np.asarray(coords.get(dim, [])).tolist()):
            raise DataError(
                f"The posterior's {dim} ({listing(sampled)}) differ from those given "
                f"({listing(expected)}). {_REMEDY}"
            )
    recorded = {
        str(name): array.to_numpy()
        for group in ("observed_data", "constant_data")
        if group in idata.children
        for name, array in idata[group].dataset.items()
    }
    given = {
        "excluded": ("excluded periods", design.excluded),
        "history": ("data", design.data.to_numpy()),
        "holes_json": ("data", as_bytes(design.structure())),
        **({"y": ("data", design.y)} if design.holes is None else {}),
        "exog_history": ("exog", design.exog.to_numpy()),
    }
    for name, (what, values) in given.items():
        if name in recorded and not np.array_equal(recorded[name], values, equal_nan=True):
            raise DataError(
                f"These are not the {what} that the posterior was sampled from. {_REMEDY}"
            )
    if SIGNATURE in recorded:
        _require_same_settings(json.loads(recorded[SIGNATURE].astype("int8").tobytes()), spec)
    absent = [name for name in adjustments if name not in posterior and name not in recorded]
    if absent and "history" in recorded:
        raise SpecError(
            f"The posterior lacks {listing(absent)}, which was replaced in the model and which the "
            "results depend on. Keep it among var_names."
        )
    if absent:
        warn(
            "The trace does not have the model's constant_data, so wrap cannot check its source, "
            f"and assumes that {' and '.join(absent)} did not change in the model."
        )


def _require_same_settings(sampled: dict[str, Any], spec: Settings) -> None:
    given = _described(spec)
    if sampled["model"] != given["model"]:
        raise SpecError(
            f"The posterior was sampled from {sampled['model']}, not {given['model']}. {_REMEDY}"
        )
    if changed := [name for name, value in sampled.items() if given.get(name) != value]:
        raise SpecError(
            f"The posterior was sampled from a spec with another {listing(changed)}. {_REMEDY}"
        )
