import threading
import time

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import pmbvar
from models.common import panel
from pmbvar.kernels.normals import compiled_normals, plain_normals
from pmbvar.runtime import progress
from pmbvar.runtime.memory import available_bytes, require_memory
from pmbvar.runtime.progress import Progress
from pmbvar.runtime.threads import map_threads, stop_if_cancelled
from tests.conftest import QUIET, flat, real_data


def blas_threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_workers_hold_blas_to_one_thread_and_restore_it():
    with threadpool_limits(2):
        assert map_threads(blas_threads, range(2), 2) == [{1}, {1}]
        assert blas_threads() == {2}


def test_a_failure_stops_long_work_on_other_threads():
    started, finished = threading.Event(), []

    def work(item):
        if item == 0:
            started.wait(10)
            raise KeyboardInterrupt
        started.set()
        for _ in range(1000):
            stop_if_cancelled()
            time.sleep(0.01)
        finished.append(item)

    with pytest.raises(KeyboardInterrupt):
        map_threads(work, range(2), 2)
    assert not finished


def test_both_sources_of_normals_give_the_same_numbers():
    draws = [f(np.random.default_rng(0), (300, 1000)) for f in (plain_normals, compiled_normals)]
    np.testing.assert_allclose(*draws, rtol=1e-14)


def test_a_containers_limit_counts(tmp_path):
    (tmp_path / "memory.max").write_text("5000\n")
    (tmp_path / "memory.stat").write_text("anon 1000\nfile 3000\n")
    assert available_bytes(tmp_path) == 4000
    (tmp_path / "memory.max").write_text("max\n")
    assert available_bytes(tmp_path) > 4000


@pytest.mark.parametrize(
    ("entry", "top", "limit", "used"),
    [
        ("0::", "", "memory.max", "anon"),
        ("4:memory:", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_the_limit_of_a_job_around_this_process_counts(tmp_path, entry, top, limit, used):
    (tmp_path / "own").write_text(f"{entry}/slurm/job_7/step_0\n")
    for group, size in {"job_7": 5000, "job_7/step_0": 2**62, "job_8": 1500}.items():
        (folder := tmp_path / top / "slurm" / group).mkdir(parents=True)
        (folder / limit).write_text(f"{size}\n")
        (folder / "memory.stat").write_text(f"{used} 1000\n")
    assert available_bytes(tmp_path, tmp_path / "own") == 4000


def test_long_work_shows_a_progress_bar(data, monkeypatch, capsys):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    for terminal, asked in ((True, True), (True, False), (False, True)):
        monkeypatch.setattr("sys.stderr.isatty", lambda terminal=terminal: terminal)
        pmbvar.Minnesota().fit(data, draws=10, progressbar=asked)
        assert ("Drawing" in capsys.readouterr().err) == (terminal and asked)


@pytest.mark.parametrize("model", [pmbvar.Minnesota, pmbvar.AsymmetricConjugate])
def test_the_202_series_panel_fits_forecasts_and_reloads(model, tmp_path):
    data = panel(real_data("fred_qd_2023-10.csv"))
    fit = model(lags=4).fit(data, draws=6, tune=5, cores=2, **QUIET)
    alone = model(lags=4).fit(data, draws=6, tune=5, cores=1, **QUIET)
    np.testing.assert_array_equal(flat(fit, "coefs"), flat(alone, "coefs"))
    fit.save(tmp_path / "fit.nc")
    draws = [f.forecast(4, random_seed=0).draws for f in (fit, pmbvar.load(tmp_path / "fit.nc"))]
    assert draws[0].equals(draws[1])
    assert 0.5 < draws[0].std() < 2


def test_a_remedy_never_asks_for_none(monkeypatch):
    monkeypatch.setattr("pmbvar.runtime.memory.available_bytes", lambda: 8 * 10**6)
    for each, remedy in ((400_000, "Take 2."), (2_000_000, "Use fewer draws")):
        with pytest.raises(pmbvar.SpecError, match=remedy):
            require_memory("It", 5, each, 0, "Take {most}.")


@pytest.mark.parametrize("enabled", [True, False])
def test_progress_is_written_to_a_log_now_and_then(enabled, capsys, monkeypatch):
    clock = iter(range(0, 100, 4))
    monkeypatch.setattr("pmbvar.runtime.progress.monotonic", lambda: next(clock))
    with Progress("Origins", 2000, enabled) as progress:
        for _ in range(9):
            progress.update(200)
    lines = "Origins: 800 of 2,000 after 16 s.\nOrigins: 1,600 of 2,000 after 32 s.\n"
    assert capsys.readouterr().err == lines * enabled
