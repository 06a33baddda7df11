"""The ways in which a user gets pmbvar."""

import os
import subprocess
import sys
import sysconfig

import pytest

from tests.conftest import ROOT


@pytest.mark.skipif(sys.platform == "win32", reason="uses make")
def test_make_names_the_python_it_needs(tmp_path):
    old = tmp_path / "python"
    old.write_text('#!/bin/sh\n[ "$1" = --version ] && echo Python 3.9.2 || exit 1\n')
    old.chmod(0o755)
    (tmp_path / "pyproject.toml").touch()
    for target in ("demo", "test"):
        command = ["make", "-f", ROOT / "Makefile", target, f"PYTHON={old}"]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode != 0
        assert "needs Python 3.12 or newer" in result.stderr
        assert not (tmp_path / ".venv").exists()


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_main_job_runs_from_an_installed_copy(source, tmp_path):
    def python(*words, **options):
        return subprocess.check_output([sys.executable, *words], cwd=tmp_path, text=True, **options)

    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        python("-m", "build", "--no-isolation", "--outdir", "dist", ROOT)
        (target,) = tmp_path.glob("dist/*.whl")
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    python("-m", "pip", "install", *offline, "--target", "site", target)
    # -S skips the editable install's path, so only the installed copy can be found.
    paths = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    command, options = ["-S", "site/bin/pmbvar"], {"env": os.environ | {"PYTHONPATH": paths}}
    assert "2011Q3" in python(*command, "forecast", "--demo", "--plot", "chart.png", **options)
    assert (tmp_path / "chart.png").exists()
    assert "Unemployment" in python(*command, "outlook", "--demo", "--draws", "50", **options)
    assert "<svg" in (tmp_path / "outlook" / "outlook.html").read_text("utf-8")
    python(*command, "example", **options)
    for name in ("november", "february"):
        said = python(*command, "outlook", f"rounds/{name}.toml", "--draws", "50", **options)
    assert "tighter" in said and (tmp_path / "rounds/february/outlook.xlsx").exists()
