"""Talk to the UCI repository, at the addresses that ``ucimlrepo`` knows.

That package's own download has no time-out, trusts only certifi, and hands back pandas' reading of a file in
place of its bytes. So the requests are made here.
"""

import http.client
import io
import json
import os
import socket
import ssl
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from typing import Any, TypeVar

import certifi
import pandas as pd
from ucimlrepo import fetch

from sss_core import limits
from sss_core.errors import SufficientError, UCIError
from sss_core.options import Option
from sss_core.reading.containers import too_large

T = TypeVar("T")
Progress = Callable[[float, str], None]

ATTEMPTS = 3
_PAUSE_SECONDS = 0.5
_CHUNK = 2**16
_TIMEOUT = Option("SSS_UCI_TIMEOUT", 60.0, "", "", float, 0, 1e6)
_EXAMPLES = "The built-in examples need no network, and a data set fetched once works offline."


def _timeout() -> float:
    """Of silence, and not of a whole download."""
    return _TIMEOUT.parse(os.environ.get(_TIMEOUT.name, "").strip() or None)


def _address(path: str, usual: str) -> str:
    base = os.environ.get("SSS_UCI_URL", "").strip().rstrip("/")
    return f"{base}/api/{path}" if base else usual


def _get(address: str, progress: Progress | None = None) -> bytes:
    if urllib.parse.urlsplit(address).scheme not in ("http", "https"):
        raise ValueError(address)
    trusted = ssl.create_default_context()  # The system's store, and SSL_CERT_FILE.
    trusted.load_verify_locations(certifi.where())
    content = io.BytesIO()
    with urllib.request.urlopen(address, timeout=_timeout(), context=trusted) as reply:
        size = reply.length or 0
        while chunk := reply.read1(_CHUNK):
            content.write(chunk)
            if max(size, content.tell()) > limits.UNPACKED_BYTES:
                raise too_large("The data set", limits.UNPACKED_BYTES)
            if progress:
                progress(content.tell() / size if size else 0.0, "Downloading from UCI")
    if content.tell() < size:
        raise http.client.IncompleteRead(b"")
    return content.getvalue()


def _metadata(key: int | str) -> dict[str, Any]:
    query = urllib.parse.urlencode(
        {"id" if isinstance(key, int) else "name": key}, quote_via=urllib.parse.quote
    )
    reply = json.loads(_get(f"{_address('dataset', fetch.API_BASE_URL)}?{query}"))
    if reply["status"] >= 500 or "server error" in str(reply.get("message")).lower():
        raise ValueError(reply["status"])
    if reply["status"] != 200:
        raise _unknown(key)
    metadata = reply["data"]
    if not metadata.get("data_url"):
        raise UCIError(
            f"UCI has the data set '{key}', but not as a table that can be imported. Download it from the "
            "repository's web site and use the file.",
            "not-importable",
        )
    variables = [
        {part: one.get(part) or "" for part in ("name", "role", "type")}
        for one in metadata.get("variables") or ()
    ]
    return metadata | {
        "uci_id": int(metadata["uci_id"]),
        "name": str(metadata["name"]),
        "variables": variables,
    }


def download(
    key: int | str, progress: Progress | None = None, attempts: int = ATTEMPTS
) -> tuple[bytes, dict[str, Any]]:
    """The table's own bytes, and its metadata with the ``variables``."""

    def ask() -> tuple[bytes, dict[str, Any]]:
        metadata = _metadata(key)
        content = _get(urllib.parse.quote(metadata["data_url"], safe="%/:?=&#+@[]"), progress)
        # An error page, sent as if all were well.
        if not content.strip() or content.lstrip().startswith(b"<"):
            raise ValueError(content[:20])
        return content, metadata

    return _patiently(ask, key, attempts)


def fetch_data_set(key: int | str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table as pandas reads it, with only empty cells and the usual markers missing, and its metadata."""
    content, metadata = download(key)
    markers = ["", "NaN", "nan", "N/A", "n/a"]
    return pd.read_csv(io.BytesIO(content), keep_default_na=False, na_values=markers), metadata


def fetch_catalogue() -> dict[int, str]:
    """The name of every importable data set."""

    def ask() -> dict[int, str]:
        reply = json.loads(_get(f"{_address('datasets/list', fetch.API_LIST_URL)}?filter=python"))
        return {int(entry["id"]): str(entry["name"]) for entry in reply["data"]}

    return _patiently(ask, "the catalogue", ATTEMPTS)


def _patiently(call: Callable[[], T], key: int | str, attempts: int) -> T:
    attempt = 1
    while True:
        try:
            return call()
        except SufficientError:
            raise
        except (
            OSError,
            http.client.HTTPException,
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
        ) as error:
            failure = _explain(error, key)
            if failure.cause != "service" or attempt == attempts:
                raise failure from error
        time.sleep(_PAUSE_SECONDS * attempt)
        attempt += 1


def _unknown(key: int | str) -> UCIError:
    return UCIError(f"UCI has no data set '{key}'. Check the number or name in the catalogue.", "unknown")


def _explain(error: Exception, key: int | str) -> UCIError:
    cause = getattr(error, "reason", error) if isinstance(error, urllib.error.URLError) else error
    status = None
    if isinstance(error, urllib.error.HTTPError):
        status = error.code
        error.close()
        if status == 404 and "/api/dataset?" in error.url:
            return _unknown(key)
    if isinstance(cause, ssl.SSLCertVerificationError):
        return UCIError(
            "The UCI repository's certificate could not be verified. Behind a company proxy, add its "
            "certificate to the system's store, or set SSL_CERT_FILE to it.",
            "certificate",
        )
    if isinstance(cause, TimeoutError):
        return UCIError(
            f"The UCI repository sent nothing for {_timeout():g} seconds. Try again later, or raise "
            f"SSS_UCI_TIMEOUT. {_EXAMPLES}",
            "timeout",
        )
    is_passing = status or isinstance(cause, ConnectionResetError | http.client.HTTPException)
    if not is_passing and isinstance(error, urllib.error.URLError | socket.gaierror):
        return UCIError(
            f"The UCI repository cannot be reached: this computer seems to be offline. {_EXAMPLES}", "offline"
        )
    detail = f"HTTP {status}" if status else "a broken reply"
    return UCIError(f"The UCI repository is failing ({detail}). Try again in a few minutes. {_EXAMPLES}")
