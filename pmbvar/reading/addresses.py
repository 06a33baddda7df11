"""Addresses on the web, where a file's path may stand."""

import re


def is_url(source: object) -> bool:
    return isinstance(source, str) and source.lower().startswith(("http://", "https://"))


def without_secrets(address: str) -> str:
    """An address may hold a password or a key, and pages and messages are passed around."""
    return re.sub(r"(?<=://)[^/@]*@|\?.*", "", address) if is_url(address) else address
