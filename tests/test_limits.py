"""Full disks, memory limits, damaged caches and interrupts, each in a process of its own."""

import os
import select
import subprocess
import sys

import pytest

from pmbvar.runtime.processes import processes
from tests.conftest import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and devices")
COMMAND = "import sys; from pmbvar.cli import main; sys.exit(main())"
FORECAST = ("forecast", "--model", "minnesota", "--draws", "20")


def python(code, *arguments, env=(), **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 200} | options
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.run(command, env=os.environ | dict(env), **options)


def test_a_save_that_fails_at_any_point_keeps_the_old_file(tmp_path):
    script = """
import os, resource, pmbvar
fit = pmbvar.Minnesota(1).fit(pmbvar.datasets.us_macro().iloc[:, :3], draws=50, progressbar=False)
fit.save("fit.nc")
before = open("fit.nc", "rb").read()
for size in (0, 100, len(before) // 3, len(before) - 1):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
    try:
        fit.save("fit.nc")
    except pmbvar.DataError as error:
        print(error, os.listdir(), open("fit.nc", "rb").read() == before)
"""
    done = python(script, cwd=tmp_path, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout == "The system cannot write fit.nc: File too large. ['fit.nc'] True\n" * 4


def test_requests_are_checked_against_a_limit_on_the_address_space(tmp_path):
    script = """
import resource, psutil, sys
from pmbvar.cli import main
limit = psutil.Process().memory_info().vms + 10**9
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
for command in sys.argv[1:]:
    assert main([*command.split(), "--demo", "--cores", "1"]) == 2
"""
    commands = {
        "forecast --horizon 1000000000": "--horizon must be at most",
        "compare --horizon 1000000000": "--horizon must be at most",
        "responses --horizon 1000000000": "--horizon must be at most",
        "responses --sign a=+inflation --sign-horizon 1000000000": "--sign-horizon must be at most",
        "forecast --model minnesota --draws 150000": "GB is free",
    }
    done = python(script, *commands, cwd=tmp_path, text=True)
    assert done.returncode == 0, done.stderr
    for line, message in zip(done.stderr.splitlines(), commands.values(), strict=True):
        assert message in line
    assert not list(tmp_path.iterdir())


def test_a_piped_fred_file_with_names_that_the_terminal_lacks(data):
    names, *rows = data.rename(columns={"y0": "ВВП"}).rename_axis("date").to_csv().splitlines()
    content = "\n".join([names, "transform,1,1,1", *rows, ""]).encode()
    done = python(
        COMMAND, *FORECAST, "/dev/stdin", input=content, env={"PYTHONIOENCODING": "cp1252"}
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"Read 3 series from stdin" in done.stdout
    assert "ВВП".encode("cp1252", "backslashreplace") in done.stdout


def test_a_full_output_device():
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = python(COMMAND, *FORECAST, "--demo", stdout=full, text=True)
    assert done.returncode == 2
    assert (
        done.stderr
        == "pmbvar: error: The system cannot write the output: No space left on device.\n"
    )


def test_numbas_cache_follows_every_kernel_and_is_never_needed(tmp_path):
    kernels = tmp_path / "kernels"
    kernels.mkdir()
    for name in ("caching.py", "compiled.py"):
        source = (ROOT / "pmbvar/kernels" / name).read_text()
        (kernels / name).write_text(source.replace("pmbvar.kernels", "kernels"))
    header = "from kernels.compiled import jit\n"
    (kernels / "inner.py").write_text(f"{header}@jit\ndef inner(): return 1\n")
    (kernels / "outer.py").write_text(
        f"{header}from kernels.inner import inner\n@jit\ndef outer(): return inner()\n"
    )

    folders = {"NUMBA_CACHE_DIR": "", "PMBVAR_CACHE": str(tmp_path / "cache")}

    def result_and_hits(**env):
        script = "from kernels.outer import outer; print(outer(), len(outer.stats.cache_hits))"
        done = python(script, cwd=tmp_path, text=True, env=folders | env)
        assert done.stderr == ""
        return done.stdout.split()

    assert [result_and_hits(), result_and_hits()] == [["1", "0"], ["1", "1"]]
    (kernels / "inner.py").write_text(f"{header}@jit\ndef inner(): return 22\n")
    assert result_and_hits() == ["22", "0"]
    assert not list(kernels.rglob("*.nbi"))
    assert result_and_hits(PMBVAR_CACHE=str(kernels / "inner.py")) == ["22", "0"]


def test_a_workbook_opens_in_a_pools_worker_and_beside_a_users_own_modules(tmp_path, data):
    data.to_timestamp().to_excel(tmp_path / "data.xlsx")
    (tmp_path / "random.py").write_text("raise SystemExit(1)")
    script = """
import multiprocessing, pmbvar
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(pmbvar.read_data, ["data.xlsx"]).shape)
"""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/run.py").write_text(script)
    done = subprocess.run([sys.executable, "bin/run.py"], cwd=tmp_path, capture_output=True)
    assert (done.stdout, done.stderr) == (b"(60, 3)\n", b"")


def test_workers_have_one_thread_and_end_with_their_parent_whatever_getppid_says():
    script = """
import os, sys, time
from pmbvar.runtime import processes
def stay():
    os.getppid = lambda first=os.getppid(): first  # as on Windows
    print(os.getpid(), os.environ["VECLIB_MAXIMUM_THREADS"], flush=True)
    time.sleep(200)
with processes.processes(1) as pool:
    pool.submit(stay).result()
"""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **options) as parent:
        worker, threads = map(int, parent.stdout.readline().split())
        parent.kill()
        assert select.select([parent.stdout], [], [], 60)[0], f"{worker} lives on"
        assert (parent.stdout.read(), threads) == (b"", 1)


@pytest.mark.parametrize("name", ["table.xlsx", "table.csv"])
def test_a_table_that_cannot_be_written_gives_one_line(name, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    words = (*FORECAST, "--demo", "--output", name)
    done = python(limit + COMMAND, *words, cwd=tmp_path, text=True)
    assert done.stderr == f"pmbvar: error: The system cannot write {name}: File too large.\n"
    assert done.returncode == 2 and not list(tmp_path.iterdir())


def test_a_worker_that_has_grown_is_replaced_without_a_warning(recwarn):
    grow = "import sys, time; sys.kept = b'x' * 400_000_000; time.sleep(1.2)"
    with processes(1) as pool:
        jobs = [pool.submit(os.getpid), pool.submit(exec, grow), pool.submit(os.getpid)]
        first, _, last = (job.result() for job in jobs)
    assert first != last and not recwarn.list
