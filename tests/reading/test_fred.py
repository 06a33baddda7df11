import contextlib
import datetime
import gzip
import http.server
import sqlite3
import ssl
import threading
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import requests_cache
import trustme

from pmbvar import DataError, read_fred
from pmbvar.cli import main
from tests.conftest import real_data

X = np.array([2.0, 3.0, 7.0, 5.0, 11.0])
DATES = ["3/1/1959", "6/1/1959", "9/1/1959", "12/1/1959", "3/1/1960"]
OFFICIAL = (
    "sasdate,a,b,c,d,S&P 500,f,g\r\nfactors,0,1,1,0,1,1,0\r\ntransform,1,2,3,4,5,6,7\r\n"
    + "".join(f"{date}{f',{x}' * 7}\r\n" for date, x in zip(DATES, X, strict=True))
    + ",,,,,,,\r\n,,,,,,,\r\n"
)


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "current.csv").write_text(OFFICIAL)
    return path


@contextlib.contextmanager
def serving(context=None):
    state = SimpleNamespace(body=OFFICIAL, status=200, requests=0, missing_bytes=0, sized=True)
    state.packed = False

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests += 1
            state.asked = self.path, self.headers["Authorization"]
            body = gzip.compress(state.body.encode()) if state.packed else state.body.encode()
            self.send_response(302 if self.path == "/moved" else state.status)
            self.send_header("Location", "/current.csv")
            if state.packed:
                self.send_header("Content-Encoding", "gzip")
            if state.sized:
                self.send_header("Content-Length", len(body) + state.missing_bytes)
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        if context:
            running.socket = context.wrap_socket(running.socket, server_side=True)
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        state.url = f"http{'s' * bool(context)}://127.0.0.1:{running.server_port}/current.csv"
        yield state
        running.shutdown()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PMBVAR_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "cache" / "downloads.sqlite"


@pytest.fixture
def server(cache):
    with serving() as state:
        yield state


def copies(cache):
    with contextlib.closing(sqlite3.connect(cache)) as database:
        return database.execute("select count(*) from responses").fetchone()[0]


def make_stale(cache):
    with requests_cache.CachedSession(cache, serializer="json", decode_content=False) as session:
        for key, reply in list(session.cache.responses.items()):
            reply.expires -= datetime.timedelta(hours=25)
            session.cache.responses[key] = reply


def test_all_seven_codes(file):
    table = read_fred(file)
    assert table.index.equals(pd.period_range("1959Q1", periods=5, freq="Q"))
    log = np.log(X)
    expected = [X, np.diff(X), np.diff(X, 2), log, np.diff(log), np.diff(log, 2)]
    for name, values in zip(table, [*expected, np.diff(X[1:] / X[:-1] - 1)], strict=True):
        np.testing.assert_allclose(table[name], np.r_[[np.nan] * (5 - len(values)), values])
    np.testing.assert_array_equal(read_fred(file, transform=False)["S&P 500"], X)


def test_log_of_a_negative_value_and_its_remedy(file):
    file.write_text(OFFICIAL.replace("7.0,7.0,7.0,7.0,7.0", "7.0,7.0,7.0,7.0,-7.0"))
    with pytest.raises(DataError, match=r"'S&P 500' is -7 at 1959Q3.*log"):
        read_fred(file)
    assert read_fred(file, codes={"S&P 500": 2})["S&P 500"].iloc[2] == -10


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("transform,1", "transform,8", "'a' has the transformation code '8'"),
        ("transform,1,2,3,4,5,6,7\r\n", "", "no 'transform' row"),
        ("7.0\r", "0\r", "'g' is 0 at 1959Q3, and its transformation divides"),
    ],
)
def test_bad_files(file, old, new, message):
    file.write_text(OFFICIAL.replace(old, new))
    with pytest.raises(DataError, match=message):
        read_fred(file)


def test_downloads_are_cached_until_stale_or_refreshed(server, file, cache):
    for _ in range(2):
        pd.testing.assert_frame_equal(read_fred(server.url), read_fred(file))
    assert server.requests == 1
    server.body = OFFICIAL.replace("11.0", "12.0")
    assert read_fred(server.url, refresh=True)["a"].iloc[-1] == 12

    make_stale(cache)
    for server.status, server.body in ((503, ""), (200, "<html>Log in")):
        with pytest.warns(UserWarning, match="so the copy of"):
            assert read_fred(server.url)["a"].iloc[-1] == 12
        with pytest.raises(DataError, match="download failed"):
            read_fred(server.url, refresh=True)
    server.status, server.body = 200, OFFICIAL
    assert read_fred(server.url)["a"].iloc[-1] == 11


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"status": 404}, "404"),
        ({"missing_bytes": 9}, "failed"),
        ({"sized": False, "body": OFFICIAL[:-21]}, "cut short"),
        ({"missing_bytes": 10**9}, "limit of 50 MB"),
        ({"body": "<p>\nno"}, "HTML page"),
        ({"body": "Try again later.\n"}, "no data"),
        ({"packed": True, "body": "0" * 51_000_000}, "limit of 50 MB"),
    ],
)
def test_a_failed_download_is_not_cached(server, cache, fault, message):
    vars(server).update(fault)
    with pytest.raises(DataError, match=message):
        read_fred(server.url)
    assert not copies(cache)


def test_a_reply_of_unknown_length_is_bounded_and_never_cached(server, cache, monkeypatch):
    server.sized, server.body = False, OFFICIAL[: OFFICIAL.index("3/1/1960")]
    with pytest.warns(UserWarning, match="may have been cut short"):
        read_fred(server.url)
    assert not copies(cache)
    monkeypatch.setattr("pmbvar.reading.cells.MOST_BYTES", 100)
    with pytest.raises(DataError, match="reply is larger than the limit"):
        read_fred(server.url)


def test_a_damaged_cache_is_named(server, cache):
    read_fred(server.url)
    cache.write_bytes(b"damaged" * 100)
    with pytest.raises(DataError, match=r"downloads\.sqlite.*Delete that file"):
        read_fred(server.url)


def test_a_packed_reply_behind_a_redirect(server, file):
    server.packed = True
    for _ in range(2):
        table = read_fred(server.url.replace("current.csv", "moved"))
        pd.testing.assert_frame_equal(table, read_fred(file))
    assert server.requests == 2


def test_secrets_reach_the_server_but_no_cache_or_warning(server, cache):
    url = server.url.replace("://", "://me:hunter2@") + "?token=hunter3"
    read_fred(url)
    assert server.asked == ("/current.csv?token=hunter3", "Basic bWU6aHVudGVyMg==")
    assert not any(word in cache.read_bytes() for word in (b"hunter", b"bWU6aHVudGVyMg"))
    server.body = OFFICIAL.replace("11.0", "12.0")
    assert read_fred(url.replace("hunter3", "other"))["a"].iloc[-1] == 12
    make_stale(cache)
    server.status = 503
    with pytest.warns(UserWarning, match="so the copy of") as caught:
        read_fred(url)
    with pytest.raises(DataError, match="503") as error:
        read_fred(url, refresh=True)
    assert "hunter" not in f"{caught[0].message}{error.value}"


def test_a_certificate_is_checked_against_the_systems_store(cache, tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")
    with serving(context) as server:
        with pytest.raises(DataError, match="certificate verify failed"):
            read_fred(server.url)
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
        assert read_fred(server.url)["a"].iloc[-1] == 11


def test_the_command_can_download_again(server, data):
    server.body = data.to_csv()
    for extra, requests in (([], 1), ([], 1), (["--refresh"], 2)):
        assert main(["forecast", server.url, "--model", "minnesota", "--draws", "5", *extra]) == 0
        assert server.requests == requests


def test_real_files():
    quarterly = read_fred(real_data("fred_qd_2023-10.csv"))
    assert quarterly.loc["1959Q3":"2015Q4"].dropna(axis=1).shape == (226, 202)
    monthly = read_fred(real_data("fred_md_2023-10.csv"))
    assert monthly.shape[1] == 118
    assert monthly.index.equals(pd.period_range("1959-01", "2023-09", freq="M"))
