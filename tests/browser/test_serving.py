"""A server under a base path on another loopback address, and what it keeps of a visitor who has gone."""

import json
import re
import subprocess
import sys
import time
import urllib.request

from tests.browser.driving import Visitor, serving
from tests.support import PROJECT, pilot


def uploaded_bytes(server):
    with urllib.request.urlopen(f"{server.url}/_stcore/metrics") as reply:
        return sum(map(int, re.findall(r'UploadedFileManager".*} (\d+)', reply.read().decode())))


def test_it_prints_its_address_passes_the_health_check_and_forgets_the_last_upload(browser, tmp_path):
    pilot("gaussian").to_csv(file := tmp_path / "pilot.csv", index=False)
    settings = {
        "STREAMLIT_SERVER_BASE_URL_PATH": "/tools/sss",
        "STREAMLIT_SERVER_DISCONNECTED_SESSION_TTL": "3",
    }
    with serving(tmp_path, host="127.0.0.2", **settings) as server:
        _, *check = json.loads(re.search(r'CMD (\["python".*)', (PROJECT / "Dockerfile").read_text())[1])
        port = re.search(r":(\d+)", server.url)[1]
        check[-1] = check[-1].replace("8501", port).replace("127.0.0.1", "127.0.0.2")
        subprocess.run([sys.executable, *check], env=settings, check=True)
        with Visitor(browser, server) as visitor:
            visitor.bring(file, "Effect").expect("one unit more of 'x0'")
            assert uploaded_bytes(server) >= file.stat().st_size
        assert any(time.sleep(0.2) or not uploaded_bytes(server) for _ in range(150))
    assert f"URL: {server.url}" in (tmp_path / "server.log").read_text()
