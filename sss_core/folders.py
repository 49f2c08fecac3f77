"""The folder in which downloads and compiled code are kept between runs."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """Return the folder that ``SSS_CACHE_DIR`` names, or else the platform's cache folder for the user."""
    return Path(os.environ.get("SSS_CACHE_DIR") or platformdirs.user_cache_dir("sufficient"))
