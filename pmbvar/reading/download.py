"""Download a file through an on-disk cache."""

import datetime
import hashlib
import io
import re
import sqlite3
import ssl
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import requests
import requests_cache
import urllib3

from pmbvar._version import __version__
from pmbvar.errors import DataError
from pmbvar.reading.addresses import without_secrets
from pmbvar.reading.cells import require_small
from pmbvar.reading.text import is_markup
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.files import cache_folder

_SILENCE_SECONDS, _TOTAL_SECONDS = 60, 600


class _Bounded(requests.adapters.HTTPAdapter):
    """Takes a reply only if it is data, and within the limits on size and time."""

    def build_connection_pool_key_attributes(self, *arguments: Any) -> Any:
        """An institution's proxy has its certificate in the system's store, and not in certifi."""
        host, pool = super().build_connection_pool_key_attributes(*arguments)
        return host, {**pool, "ssl_context": ssl.create_default_context()}

    def send(self, request: Any, *arguments: Any, **options: Any) -> requests.Response:
        content, deadline = bytearray(), time.monotonic() + _TOTAL_SECONDS
        with super().send(request, *arguments, **options) as reply:
            require_small(reply.raw.length_remaining or 0, "the reply")
            while piece := reply.raw.read1(2**20, decode_content=True):
                content += piece
                require_small(len(content), "the reply")
                if time.monotonic() > deadline:
                    raise TimeoutError(f"it took over {_TOTAL_SECONDS} seconds")
        if reply.status_code == 200 and is_markup(content[:1000].decode(errors="replace")):
            raise ValueError("the server sent an HTML page and not the data")
        reply.raw = urllib3.HTTPResponse(io.BytesIO(content), preload_content=False)
        return reply


def _is_whole(reply: Any) -> bool:
    """Whether anything vouches for its end. An archive that is cut short does not open."""
    framed = "Content-Length" in reply.headers or "Transfer-Encoding" in reply.headers
    return bool(framed or reply.content.startswith((b"PK", b"\x1f\x8b")))


def cached_download[T](url: str, parse: Callable[[bytes], T], refresh: bool) -> T:
    """Parse the file at `url`. A copy serves for a day, and after that if the download fails."""
    path = cache_folder() / "downloads.sqlite"
    try:
        session = requests_cache.CachedSession(
            path,
            serializer="json",
            decode_content=False,
            expire_after=datetime.timedelta(days=1),
            stale_if_error=not refresh,
            filter_fn=_is_whole,
            key_fn=lambda *_, **__: hashlib.sha256(url.encode(errors="replace")).hexdigest(),
            ignored_parameters=["Authorization", *dict(parse_qsl(url.partition("?")[2]))],
        )
    except (OSError, sqlite3.Error) as error:
        raise DataError(
            f"Downloads cannot be kept in {path} ({error}). Delete that file, or set "
            "PMBVAR_CACHE to another folder."
        ) from None
    with session:
        reply = _get(session, url, refresh)
        if reply.from_cache and reply.is_expired:
            warn(
                f"The download of {without_secrets(url)} failed, so the copy of "
                f"{reply.created_at:%Y-%m-%d} is used."
            )
        try:
            parsed = parse(reply.content)
        except DataError:
            session.cache.delete(reply.cache_key or "")
            raise
    if not _is_whole(reply):
        warn(
            f"The server did not say how long {without_secrets(url)} is, so it may have been cut "
            "short and was not cached. Check that the data end where you expect."
        )
    return parsed


def _get(session: requests_cache.CachedSession, url: str, refresh: bool) -> Any:
    """A password goes in a header, which the cache does not keep."""
    for scheme in ("http://", "https://"):
        session.mount(scheme, _Bounded())
    try:
        reply = session.get(
            re.sub(r"(?<=://)[^/?]*@", "", url, count=1),
            auth=requests.utils.get_auth_from_url(url) if urlsplit(url).username else None,
            headers={"User-Agent": f"pmbvar/{__version__}"},
            timeout=_SILENCE_SECONDS,
            force_refresh=refresh,
        )
        reply.raise_for_status()
        if not (_is_whole(reply) or reply.content.rstrip(b"\0").endswith((b"\n", b"\r"))):
            raise ValueError("the reply was cut short")
    except (OSError, ValueError, sqlite3.Error, urllib3.exceptions.HTTPError) as error:
        reason = re.sub(r"\?\S+", "", str(error)).rstrip(".")  # it may quote the address
        raise DataError(
            f"The download failed ({reason}). Check the address, or pass a saved file's path."
        ) from None
    return reply
