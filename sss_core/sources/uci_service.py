"""Download data sets and their metadata from the UCI repository, at the addresses in ``ucimlrepo``.

That package's own download has no time-out, trusts only certifi, and hands back pandas' reading of a file in
place of its bytes. So the requests are made here. A ``ValueError`` marks a reply that makes no sense, which
``_with_retries`` takes for a failing service.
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
"""How many times a failing server is tried. Set by judgement."""
_PAUSE_SECONDS = 0.5
"""The pause before a retry, which is multiplied by the number of failures so far. Set by judgement."""
_CHUNK_BYTES = 2**16
"""The most bytes that are read between reports of progress and checks of the size. Set by judgement."""
_TIMEOUT = Option("SSS_UCI_TIMEOUT", 60.0, "", "", float, 0, 1e6)
"""The environment variable that sets the time-out. Its default of a minute was set by judgement."""
_OFFLINE_ADVICE = "The built-in examples need no network, and a data set fetched once works offline."


def _timeout() -> float:
    """Return the seconds of silence after which a request fails. A whole download may take longer."""
    return _TIMEOUT.parse(os.environ.get(_TIMEOUT.name, "").strip() or None)


def _address(path: str, default: str) -> str:
    """Return the address of an API ``path`` under ``SSS_UCI_URL`` if that is set, or else ``default``."""
    base = os.environ.get("SSS_UCI_URL", "").strip().rstrip("/")
    return f"{base}/api/{path}" if base else default


def _get(address: str, progress: Progress | None = None) -> bytes:
    """Return the body at an HTTP or HTTPS address, refusing one that is too large or cut short."""
    if urllib.parse.urlsplit(address).scheme not in ("http", "https"):
        raise ValueError(address)
    ssl_context = ssl.create_default_context()  # The system's store, and SSL_CERT_FILE.
    ssl_context.load_verify_locations(certifi.where())
    content = io.BytesIO()
    with urllib.request.urlopen(address, timeout=_timeout(), context=ssl_context) as reply:
        size = reply.length or 0
        while chunk := reply.read1(_CHUNK_BYTES):
            content.write(chunk)
            if max(size, content.tell()) > limits.UNPACKED_BYTES:
                raise too_large("The data set", limits.UNPACKED_BYTES)
            if progress:
                progress(content.tell() / size if size else 0.0, "Downloading from UCI")
    if content.tell() < size:
        raise http.client.IncompleteRead(b"")
    return content.getvalue()


def _metadata(key: int | str) -> dict[str, Any]:
    """Return the metadata of the data set with that id or name, which must be available as a table."""
    query = urllib.parse.urlencode(
        {"id" if isinstance(key, int) else "name": key}, quote_via=urllib.parse.quote
    )
    reply = json.loads(_get(f"{_address('dataset', fetch.API_BASE_URL)}?{query}"))
    if reply["status"] >= 500 or "server error" in str(reply.get("message")).lower():
        raise ValueError(reply["status"])
    if reply["status"] != 200:
        raise _unknown_set_error(key)
    metadata = reply["data"]
    if not metadata.get("data_url"):
        raise UCIError(
            f"UCI has the data set '{key}', but not as a table that can be imported. Download it from the "
            "repository's web site and use the file.",
            "not-importable",
        )
    variables = [
        {part: variable.get(part) or "" for part in ("name", "role", "type")}
        for variable in metadata.get("variables") or ()
    ]
    return metadata | {
        "uci_id": int(metadata["uci_id"]),
        "name": str(metadata["name"]),
        "variables": variables,
    }


def download(
    key: int | str, progress: Progress | None = None, attempts: int = ATTEMPTS
) -> tuple[bytes, dict[str, Any]]:
    """Return the bytes of a data set's file, and its metadata, which includes its ``variables``."""

    def ask() -> tuple[bytes, dict[str, Any]]:
        metadata = _metadata(key)
        content = _get(urllib.parse.quote(metadata["data_url"], safe="%/:?=&#+@[]"), progress)
        # A failing server may send nothing, or an HTML error page, with a status of success.
        if not content.strip() or content.lstrip().startswith(b"<"):
            raise ValueError(content[:20])
        return content, metadata

    return _with_retries(ask, key, attempts)


def fetch_data_set(key: int | str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return a data set as pandas reads it, and its metadata.

    Only empty cells and the usual markers count as missing, so that a level such as "None" is kept.
    """
    content, metadata = download(key)
    markers = ["", "NaN", "nan", "N/A", "n/a"]
    return pd.read_csv(io.BytesIO(content), keep_default_na=False, na_values=markers), metadata


def fetch_catalogue() -> dict[int, str]:
    """Return the name of every data set that UCI offers as a table, by id."""

    def ask() -> dict[int, str]:
        reply = json.loads(_get(f"{_address('datasets/list', fetch.API_LIST_URL)}?filter=python"))
        return {int(entry["id"]): str(entry["name"]) for entry in reply["data"]}

    return _with_retries(ask, "the catalogue", ATTEMPTS)


def _with_retries(call: Callable[[], T], key: int | str, attempts: int) -> T:
    """Return ``call()``, trying up to ``attempts`` times while the service is failing.

    Any other failure, such as being offline or a time-out, is raised at once as a ``UCIError``. The package's
    own errors pass through as they are. ``key`` names what was sought, for the message.
    """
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
            failure = _as_uci_error(error, key)
            if failure.cause != "service" or attempt == attempts:
                raise failure from error
        time.sleep(_PAUSE_SECONDS * attempt)
        attempt += 1


def _unknown_set_error(key: int | str) -> UCIError:
    return UCIError(f"UCI has no data set '{key}'. Check the number or name in the catalogue.", "unknown")


def _as_uci_error(error: Exception, key: int | str) -> UCIError:
    """Return a ``UCIError`` that says why a request failed and what to do about it.

    The causes are tried in order: an unknown data set, a certificate, a time-out and no connection. Anything
    else is a failing service, whose ``cause`` is ``service``.
    """
    cause = getattr(error, "reason", error) if isinstance(error, urllib.error.URLError) else error
    status = None
    if isinstance(error, urllib.error.HTTPError):
        status = error.code
        error.close()
        if status == 404 and "/api/dataset?" in error.url:
            return _unknown_set_error(key)
    if isinstance(cause, ssl.SSLCertVerificationError):
        return UCIError(
            "The UCI repository's certificate could not be verified. Behind a company proxy, add its "
            "certificate to the system's store, or set SSL_CERT_FILE to it.",
            "certificate",
        )
    if isinstance(cause, TimeoutError):
        return UCIError(
            f"The UCI repository sent nothing for {_timeout():g} seconds. Try again later, or raise "
            f"SSS_UCI_TIMEOUT. {_OFFLINE_ADVICE}",
            "timeout",
        )
    is_transient = status or isinstance(cause, ConnectionResetError | http.client.HTTPException)
    if not is_transient and isinstance(error, urllib.error.URLError | socket.gaierror):
        return UCIError(
            f"The UCI repository cannot be reached: this computer seems to be offline. {_OFFLINE_ADVICE}",
            "offline",
        )
    detail = f"HTTP {status}" if status else "a broken reply"
    return UCIError(
        f"The UCI repository is failing ({detail}). Try again in a few minutes. {_OFFLINE_ADVICE}"
    )
