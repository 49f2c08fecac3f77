"""A setting is declared once, and every interface has it."""

import inspect
import shutil

import pytest

import sss_core as sss
from sss_core.design.families.table import FAMILIES
from sss_core.models.scores.losses import LOSSES
from sss_core.studies.inputs.keywords import DECLARED
from tests.promises import surface
from tests.support import PROJECT, shell


def test_each_is_a_keyword_and_a_flag():
    keywords, flags = inspect.signature(sss.analyze).parameters, surface.flags()["estimate"]
    for name, setting in DECLARED.items():
        assert keywords[name].kind is inspect.Parameter.KEYWORD_ONLY
        assert setting.flag in flags


def test_the_help_names_every_family_and_loss():
    """It cannot read their tables, as those import NumPy."""
    assert [name for name in FAMILIES if name not in DECLARED["family"].help] == []
    assert [name for name in LOSSES if name not in DECLARED["loss"].help] == []


@pytest.mark.slow
def test_one_new_field_is_checked_saved_and_exported(tmp_path):
    shutil.copytree(PROJECT / "sss_core", tmp_path / "sss_core")
    file = tmp_path / "sss_core" / "studies" / "inputs" / "keywords.py"
    new = '    spare_rows: int = _setting(0, "Spare rows", "Some.", int, 0, 9)\n# fmt: on'
    file.write_text(file.read_text("utf-8").replace("# fmt: on", new), "utf-8")
    line = "python -m sss_core estimate synthetic:regression --method wald --json --code --spare-rows"
    done = shell(f"{line} 3", tmp_path)
    assert '"spare_rows": 3' in done.stdout
    assert "spare_rows=3," in done.stderr
    assert "--spare-rows 3" in done.stderr
    assert "spare_rows is '10', but must be" in shell(f"{line} 10", tmp_path).stderr
