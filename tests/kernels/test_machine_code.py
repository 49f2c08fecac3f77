"""Where the compiled code is kept. tests/test_packaging.py has a real compilation."""

import pytest

from sss_core.errors import WorkerError
from sss_core.kernels import machine_code
from tests.support import shell


@pytest.fixture
def places(tmp_path, monkeypatch):
    files, compiled = [tmp_path / name / "kernels.o" for name in ("package", "cache")], []
    monkeypatch.setattr(machine_code, "_files", lambda: files)
    monkeypatch.setattr(machine_code, "_compile", lambda: compiled.append(1) or b"code")
    return files, compiled


def test_it_compiles_once_and_says_so_and_again_if_the_file_is_damaged(places):
    (files, compiled), said = places, []
    assert [machine_code._code(said.append) for _ in range(2)] == [b"code"] * 2
    assert (said, compiled) == ([machine_code.COMPILING], [1])
    files[0].write_bytes(files[0].read_bytes()[:-1])
    assert (machine_code._code(said.append), compiled) == (b"code", [1, 1])


def test_with_no_folder_to_write_it_works_and_names_the_remedy(places, caplog):
    for file in places[0]:
        file.parent.touch()
    assert machine_code._code(lambda text: None) == b"code"
    assert "Set SSS_CACHE_DIR" in caplog.text


def test_a_failed_compilation_gives_its_cause(tmp_path, monkeypatch):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs another NumPy')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(WorkerError, match=r"Numba needs another NumPy.*Install Sufficient again"):
        machine_code._compile()


@pytest.mark.slow
def test_a_study_does_not_import_numba(tmp_path):
    code = (
        "import sys, sss_core; print(sss_core.analyze('example:diabetes')['d'].status, 'numba' in "
        "sys.modules)"
    )
    assert shell(f'python -c "{code}"', tmp_path).stdout == "reached False\n"
