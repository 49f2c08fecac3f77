"""Talk to the UCI repository through ``ucimlrepo``, adding the time-out and retries that it lacks."""

import http.client
import json
import os
import socket
import ssl
import threading
import time
import urllib.error
import urllib.request
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import certifi
import pandas as pd
from ucimlrepo import fetch

from sss_core.errors import UCIError

T = TypeVar("T")

ATTEMPTS = 3
_PAUSE_SECONDS = 0.5
_EXAMPLES = "The built-in examples need no network, and a data set fetched once works offline."


def fetch_data_set(key: int | str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table and its metadata, ``variables`` included, as plain data."""
    found = _patiently(lambda: fetch.fetch_ucirepo(**{"id" if isinstance(key, int) else "name": key}), key)
    variables = found.variables[["name", "role", "type"]].fillna("").to_dict("records")
    return found.data.original, json.loads(json.dumps({**found.metadata, "variables": variables}))


def fetch_catalogue() -> dict[int, str]:
    """The name of every importable data set. The package only prints this list, so it is asked for here."""

    def ask() -> dict[int, str]:
        context = ssl.create_default_context(cafile=certifi.where())
        with urllib.request.urlopen(
            f"{fetch.API_LIST_URL}?filter=python", timeout=_timeout(), context=context
        ) as reply:
            return {int(entry["id"]): str(entry["name"]) for entry in json.load(reply)["data"]}

    return _patiently(ask, "the catalogue")


def _timeout() -> float:
    return float(os.environ.get("SSS_UCI_TIMEOUT", "60"))


def _patiently(call: Callable[[], T], key: int | str) -> T:
    if base := os.environ.get("SSS_UCI_URL", "").rstrip("/"):
        fetch.API_BASE_URL, fetch.API_LIST_URL = f"{base}/api/dataset", f"{base}/api/datasets/list"
    attempt = 1
    while True:
        try:
            return _within_time(call)
        except Exception as error:  # The package lets almost any exception through on a bad reply.
            failure = _explain(error, key)
            if failure.cause != "service" or attempt == ATTEMPTS:
                raise failure from error
        time.sleep(_PAUSE_SECONDS * attempt)
        attempt += 1


def _within_time(call: Callable[[], T]) -> T:
    """The package opens its own connections with no time-out, so it runs in a thread that can be left."""
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future.result(_timeout())


def _explain(error: BaseException, key: int | str) -> UCIError:
    """The package hides the real cause behind 'not found' or 'error connecting'; the chain still has it."""
    chain: list[object] = []
    link: BaseException | None = error
    while link is not None:
        chain += [link, getattr(link, "reason", None)]
        if isinstance(link, urllib.error.HTTPError):
            link.close()
        link = link.__context__

    def caused_by(*kinds: type) -> bool:
        return any(isinstance(item, kinds) for item in chain)

    status = next((item.code for item in chain if isinstance(item, urllib.error.HTTPError)), None)
    if caused_by(ssl.SSLCertVerificationError):
        return UCIError(
            "The UCI repository's certificate could not be verified. On macOS, run Python's 'Install "
            "Certificates.command'; behind a company proxy, set SSL_CERT_FILE to its certificate.",
            "certificate",
        )
    if caused_by(TimeoutError):
        return UCIError(
            f"The UCI repository did not answer within {_timeout():g} seconds. Try again later, or raise "
            f"SSS_UCI_TIMEOUT for a large data set. {_EXAMPLES}",
            "timeout",
        )
    if isinstance(error, fetch.DatasetNotFoundError) and "not available for import" in str(error):
        return UCIError(
            f"UCI has the data set '{key}', but not as a table that can be imported. Download it from the "
            "repository's web site and use the file.",
            "not-importable",
        )
    plain_refusal = isinstance(error, fetch.DatasetNotFoundError) and "Error reading" not in str(error)
    if (plain_refusal and "server error" not in str(error).lower()) or (
        status == 404 and isinstance(error, OSError)
    ):
        return UCIError(f"UCI has no data set '{key}'. Check the number or name in the catalogue.", "unknown")
    passing = status or caused_by(ConnectionResetError, http.client.HTTPException)
    if not passing and caused_by(urllib.error.URLError, socket.gaierror):
        return UCIError(
            f"The UCI repository cannot be reached: this computer seems to be offline. {_EXAMPLES}", "offline"
        )
    detail = f"HTTP {status}" if status else "a broken reply"
    return UCIError(f"The UCI repository is failing ({detail}). Try again in a few minutes. {_EXAMPLES}")
