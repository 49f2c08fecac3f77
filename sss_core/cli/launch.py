"""Start the dashboard, from a checkout or from an installed wheel."""

import os
import socket
from pathlib import Path

from sss_core.errors import SettingError

_USUAL_PORT = 8501
"""Streamlit's default port."""
_REACHED_AS_LOCALHOST = ("127.0.0.1", "0.0.0.0", "::")
"""The listening addresses for which the browser can be sent to localhost, as Streamlit does by default."""


def app_script() -> Path:
    """Return the path of the dashboard's script: the checkout's ``app.py``, or else the package's copy."""
    package = Path(__file__).resolve().parents[1]
    checkout = package.parent / "app.py"
    is_checkout = (package.parent / "pyproject.toml").is_file() and checkout.is_file()
    return checkout if is_checkout else package / "_dashboard" / "app.py"


def _check_free(host: str, port: int) -> None:
    """Raise ``SettingError`` if the dashboard could not listen on this host and port."""
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        raise SettingError(
            f"The dashboard cannot listen on {host}, port {port} ({os.strerror(error.errno or 0)}). "
            f"Choose another with --port, such as {_USUAL_PORT + 1}."
        ) from error


def launch(*, port: int | None, host: str, browser: bool, data: Path | None) -> None:
    """Serve the dashboard on ``host`` until it is interrupted.

    With no ``port``, Streamlit takes the first free one from 8501. ``browser`` says whether to open a
    browser, and ``data`` is the folder of the papers' data sets. The machine code that fits the models is
    loaded first.
    """
    from streamlit.web import cli

    from sss_core.kernels import machine_code

    flags = [f"--server.address={host}"]
    if host not in _REACHED_AS_LOCALHOST and not os.environ.get("STREAMLIT_BROWSER_SERVER_ADDRESS"):
        flags.append(f"--browser.serverAddress={f'[{host}]' if ':' in host else host}")
    if port is not None:
        _check_free(host, port)
        flags += [f"--server.port={port}", f"--browser.serverPort={port}"]
    if not browser:
        flags.append("--server.headless=true")
    if data is not None:
        os.environ["SSS_DATA_DIR"] = str(data.resolve())
    machine_code.load()
    cli.main(["run", str(app_script()), *flags], prog_name="streamlit", standalone_mode=False)
