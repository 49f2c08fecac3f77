"""An installed copy works from another directory. It borrows this environment's dependencies."""

import shutil
import subprocess
import sys

import pytest

from tests.browser.driving import Visitor, serving
from tests.support import PROJECT, need, shell

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]
VISIT = """
from streamlit.testing.v1 import AppTest
from sss_core.cli.launch import app_script

page = AppTest.from_file(app_script(), default_timeout=120)
plan = "You have 442 rows" in "".join(one.value for one in page.switch_page("pages/Plan.py").run().html)
print(plan, any("D(k)" in one.value for one in page.switch_page("app.py").run().html))
"""


@pytest.mark.parametrize("how", ["wheel", "git"])
def test_installed_copy_estimates_and_serves(how, tmp_path, browser):
    if how == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, PROJECT], check=True)
        (source,) = tmp_path.glob("*.whl")
    else:
        need((PROJECT / ".git").exists(), "a git checkout")
        source = f"git+{PROJECT.as_uri()}"
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, source], check=True)

    where = "python -c 'from sss_core.cli.launch import app_script; print(app_script())'"
    assert shell(where, tmp_path, PYTHONPATH=str(site)).stdout.startswith(str(site))
    # A file in the folder's way makes it unwritable even for root.
    shutil.rmtree(site / "sss_core/kernels/__pycache__")
    (site / "sss_core/kernels/__pycache__").touch()
    if how == "git":  # One compilation is enough.
        shutil.copytree(PROJECT / "sss_core/kernels/__pycache__", tmp_path / "cache/kernels")
    done = shell(
        "site/bin/sss estimate example:diabetes --report report.html", tmp_path, PYTHONPATH=str(site)
    )
    if how == "wheel":
        assert done.stderr.count("Compiling the fits") == 1
        assert len(list(tmp_path.glob("cache/kernels/*"))) == 1
        assert shell("site/bin/sss compile", tmp_path, PYTHONPATH=str(site)).stderr == ""
    assert done.stdout.startswith("You have 442 rows to predict")
    assert "How many rows" in (tmp_path / "report.html").read_text("utf-8")
    with serving(
        tmp_path, site / "bin" / "sss", PYTHONPATH=str(site), SSS_CACHE_DIR=str(tmp_path / "cache")
    ) as server:
        if how == "wheel":
            with Visitor(browser, server) as visitor:
                visitor.open("Plan").expect("You have 442 rows")
                visitor.go("Home").expect("D(k)")
        else:  # The same files, which need not be drawn twice.
            (tmp_path / "visit.py").write_text(VISIT)
            assert shell("python visit.py", tmp_path, PYTHONPATH=str(site)).stdout == "True True\n"
