"""The description of a sample that was fitted already."""

import pandas as pd

from pmbvar.data.design import Design
from pmbvar.data.transforms import LEVEL, MEMORY
from pmbvar.describing.corrections import Correction
from pmbvar.describing.inputs import from_frame
from pmbvar.describing.panel import Panel, assemble
from pmbvar.describing.series import judge_all
from pmbvar.errors import DataError
from pmbvar.runtime.alerts import gathering

_AS_IT_STANDS = Correction(seasonal=False, breaks=(), accepted=("all",))


def panel_of(design: Design) -> Panel:
    """A series that came with no description gets one that fits what was done to it."""
    data = pd.concat([design.data, design.released])
    data.attrs = {MEMORY: design.memory}
    with gathering():
        try:
            given = from_frame(data)
        except DataError:  # a series was changed after it was transformed
            data.attrs = {}
            given = from_frame(data)
        given = given._replace(codes=dict.fromkeys(design.series, LEVEL) | given.codes)
        plain = {name: _AS_IT_STANDS for name in design.series if name not in given.meanings}
        judged = judge_all(given, design.series, design.quarterly, {}, plain, False)
        if shifted := [name for name in plain if judged[name].meaning.notation == "index"]:
            plain |= dict.fromkeys(shifted, _AS_IT_STANDS._replace(stored=("level", "percent")))
            judged = judge_all(given, design.series, design.quarterly, {}, plain, False)
    for name in plain:
        judged[name] = judged[name]._replace(meaning=judged[name].meaning._replace(chosen=False))
    table, hidden, recipes = assemble(given, judged, design.quarterly)
    meanings = {name: one.meaning for name, one in judged.items()}
    levels = table.mask(hidden & (table.index >= data.index[0])[:, None])
    return Panel(data, levels, recipes, meanings, dict(design.quarterly), {}, [])
