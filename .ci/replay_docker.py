"""Check the Dockerfile with no Docker engine, by carrying out its instructions in a clean folder.

A new virtual environment stands in for the base image, and a temporary folder for the image's root. The
server then runs as the Dockerfile's user, on loopback, and must pass the health check and analyse an example.
This installs from the package index, which is why it is not one of the tests.
"""

import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

PROJECT = Path(__file__).resolve().parents[1]
_RUN_HOME_PAGE = """
from streamlit.testing.v1 import AppTest
from sss_core.cli.launch import app_script
page = AppTest.from_file(str(app_script()), default_timeout=120).run()
assert "site-packages" in str(app_script()) and not page.exception and page.get("plotly_chart")
"""


def instructions(root: Path) -> list[tuple[str, str]]:
    """The Dockerfile, with its folders moved under ``root`` and its server on a free loopback port."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    text = (PROJECT / "Dockerfile").read_text().replace("\\\n", " ")
    text = re.sub(r"(?<=[ =])/(app|cache)\b", rf"{root}/\1", text)
    text = text.replace("8501", str(port)).replace("0.0.0.0", "127.0.0.1")
    return re.findall(r"(?m)^([A-Z]+) +(.*)$", text)


def copy(source: str, folder: Path) -> None:
    """.dockerignore is a list of what to let in."""
    allowed = re.findall(r"(?m)^!(.+)$", (PROJECT / ".dockerignore").read_text())
    for name in allowed if source == "." else [allowed[allowed.index(source)]]:
        if (PROJECT / name).is_dir():
            shutil.copytree(PROJECT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(PROJECT / name, folder / name)


def serve(command: list[str], check: list[str], how: dict[str, Any]) -> None:
    with subprocess.Popen(command, **how) as server:
        try:
            deadline = time.monotonic() + 60
            while subprocess.run(check, stderr=subprocess.DEVNULL, **how).returncode:
                if server.poll() is not None or time.monotonic() > deadline:
                    sys.exit("The server never passed its health check.")
                time.sleep(0.5)
        finally:
            server.terminate()
    if not subprocess.run(check, stderr=subprocess.DEVNULL, **how).returncode:
        sys.exit("The health check passes with no server.")
    if list(Path(how["env"]["SSS_CACHE_DIR"]).glob("kernels/*")):
        sys.exit("The server compiled the fits, which the image should already hold.")
    subprocess.run(["python", "-c", _RUN_HOME_PAGE], check=True, **how)
    subprocess.run(["sss", "estimate", "example:diabetes", "--report", "report.html"], check=True, **how)


def replay(root: Path) -> None:
    how: dict[str, Any] = {"cwd": root, "env": os.environ | {"PATH": f"{root}/base/bin:/usr/bin:/bin"}}
    how["env"].pop("PYTHONPATH", None)
    check: list[str] = []
    for word, rest in instructions(root):
        print(word, rest[:100], flush=True)
        if word == "FROM":  # The system's Python, which the unprivileged user can read.
            subprocess.run(["/usr/bin/python3", "-m", "venv", root / "base"], check=True)
        elif word == "ENV":
            how["env"] |= dict(pair.split("=", 1) for pair in shlex.split(rest))
        elif word == "WORKDIR":
            how["cwd"] = Path(rest)
            how["cwd"].mkdir(exist_ok=True)
        elif word == "COPY":
            copy(rest.split()[0], how["cwd"] / rest.split()[1])
        elif word == "RUN":
            done = subprocess.run(rest, shell=True, capture_output=True, text=True, **how)
            if done.returncode:
                sys.exit(done.stdout + done.stderr)
        elif word == "USER":
            user, group = map(int, rest.split(":"))
            how |= {"user": user, "group": group, "extra_groups": []}
        elif word == "HEALTHCHECK":
            check = json.loads(rest.partition("CMD")[2])
        elif word == "CMD":
            serve(json.loads(rest), check, how)
        elif word not in ("VOLUME", "EXPOSE"):
            sys.exit(f"The replay does not know {word}.")


if __name__ == "__main__":
    if os.geteuid():
        os.execvp("sudo", ["sudo", "--preserve-env", sys.executable, __file__])  # As an image is built.
    with tempfile.TemporaryDirectory() as scratch:
        os.chmod(scratch, 0o755)
        replay(Path(scratch))
    print("The Dockerfile's steps work.")
