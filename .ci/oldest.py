"""Print each dependency at the lower bound that pyproject.toml gives it, for ``make oldest``."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
for requirement in (*project["dependencies"], *project["optional-dependencies"]["dask"]):
    if found := re.match(r"([\w-]+).*?>=([\d.]+)", requirement):
        print(f"{found[1]}=={found[2]}")
