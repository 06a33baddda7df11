"""Download a file through an on-disk cache."""

import hashlib
import http.client
import os
import time
import urllib.request
import warnings
from collections.abc import Callable
from pathlib import Path

import platformdirs

from pmbvar._version import __version__
from pmbvar.errors import DataError
from pmbvar.runtime.files import atomic_write

_FRESH_SECONDS = 24 * 3600
_TIMEOUT_SECONDS = 60


def cached_download[T](url: str, parse: Callable[[bytes], T], refresh: bool) -> T:
    """Parse the file at `url`. Only a file that parses is cached, so an error page never is."""
    folder = os.environ.get("PMBVAR_CACHE") or platformdirs.user_cache_dir("pmbvar")
    copy = Path(folder) / hashlib.sha256(url.encode()).hexdigest()
    usable = copy.is_file() and not refresh
    if usable and time.time() - copy.stat().st_mtime < _FRESH_SECONDS:
        return parse(copy.read_bytes())
    try:
        request = urllib.request.Request(url, headers={"User-Agent": f"pmbvar/{__version__}"})
        with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
            content = response.read()
    except (OSError, ValueError, http.client.HTTPException) as error:
        if not usable:
            raise DataError(
                f"The download failed ({error}). Check the address, or pass a saved file's path."
            ) from error
        day = time.strftime("%Y-%m-%d", time.localtime(copy.stat().st_mtime))
        warnings.warn(f"Cannot download {url} ({error}). Using the copy of {day}.", stacklevel=3)
        return parse(copy.read_bytes())
    parsed = parse(content)
    try:
        with atomic_write(copy) as partial:
            partial.write_bytes(content)
    except DataError as error:
        warnings.warn(f"The download was not cached. {error}", stacklevel=3)
    return parsed
