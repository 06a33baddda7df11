"""The worked example of the manual, as a module that is no part of pmbvar."""

import re
import sys
import types

from tests.conftest import ROOT

SOURCE = re.search(r"```python\n(.*?)```", (ROOT / "docs/adding-a-model.md").read_text(), re.S)[1]
sys.modules["ridge"] = module = types.ModuleType("ridge")
exec(compile(SOURCE, "ridge.py", "exec"), vars(module))
Ridge = module.Ridge


def install(
    folder, monkeypatch, model="ridge-var = tests.ridge_var:RidgeVAR", part="ridge = ridge:Ridge"
):
    """Leave what pip would, for a package that offers a whole model and a part."""
    (about := folder / "ridge-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: ridge\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text(f"[pmbvar.models]\n{model}\n[pmbvar.parts]\n{part}\n")
    monkeypatch.syspath_prepend(folder)
