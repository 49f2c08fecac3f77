"""The real ``ucimlrepo`` code against a loopback stand-in."""

import json
import shutil
import ssl
import subprocess

import pytest

import sss_core as sss
from sss_core.errors import UCIError
from sss_core.sources import uci as catalogue
from sss_core.sources import uci_service
from tests.support import PROJECT, codes, need
from tests.uci_stand_in import NOT_IMPORTABLE, StandIn


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(uci_service, "_PAUSE_SECONDS", 0)


def failure(source="uci:60"):
    with pytest.raises(UCIError) as caught:
        sss.load_table(source)
    return caught.value


@pytest.mark.parametrize("key", ["60", "liver disorders", "Liver Twin"])
def test_by_id_or_name_with_roles_description_and_citation(uci, key):
    table = sss.load_table(f"uci:{key}")
    assert (table.frame.shape, table.target) == ((345, 7), "drinks")
    assert "selector" in table.ignored
    assert "is about" in table.description
    assert "Its creators" in table.citation
    assert "doi:10.0000/" in table.citation


def test_cache_is_json_and_works_offline(uci, monkeypatch, closed_port):
    fetched = sss.load_table("uci:9")
    monkeypatch.setenv("SSS_UCI_URL", closed_port)
    assert sss.load_table("uci:auto mpg").frame.equals(fetched.frame)
    files = sorted(catalogue.cache_folder().iterdir())
    assert [file.name for file in files] == ["9.json", "catalogue.json"]
    assert all(json.loads(file.read_text("utf-8"))["format"] == 1 for file in files)


def test_cache_of_format_1_still_opens():
    shutil.copytree(PROJECT / "tests" / "stored" / "cache-format-1", catalogue.cache_folder())
    table = sss.load_table("uci:Small Example")
    assert (table.target, table.frame["y"].tolist()) == ("y", [1.5, 2.5, 4.0])


def test_damaged_cache_is_fetched_again(uci):
    sss.load_table("uci:60")
    (catalogue.cache_folder() / "60.json").write_text('{"format": 1, "meta')
    assert len(sss.load_table("uci:60").frame) == 345


def test_write_that_fails_midway_leaves_no_file_and_loses_no_data(uci, monkeypatch):
    def disk_full(content, file):
        file.write("{")
        raise OSError("No space left")

    monkeypatch.setattr(catalogue.json, "dump", disk_full)
    table = sss.load_table("uci:60")
    assert (len(table.frame), codes(table)) == (345, ["not-cached"])
    assert not list(catalogue.cache_folder().iterdir())


def test_catalogue_has_the_papers_sets_offline_and_is_searchable(uci):
    assert len(catalogue.catalogue()) == 13
    assert catalogue.catalogue("LIVER", refresh=True) == {60: "Liver Disorders", 901: "Liver Twin"}
    assert 901 in catalogue.catalogue()


def test_several_targets_and_types_from_the_values(uci):
    student, fires = sss.load_table("uci:320"), sss.load_table("uci:162")
    assert sorted(student.targets) == ["G1", "G2", "G3"]
    assert all(student.frame[name].dtype.kind == "i" for name in student.targets)
    assert (fires.frame["area"] % 1 > 0).any()
    features = sss.analyze(student, target="G1", methods="riley").data["features"]
    assert not {"G2", "G3"} & set(features)


@pytest.mark.parametrize("faults", [[502], [503, "garbage"], [None, 502]])
def test_passing_errors_are_retried(uci, faults):
    uci.faults += faults
    assert len(sss.load_table("uci:60").frame) == 345


def test_lasting_outage(uci):
    uci.faults += [502] * 9
    assert "HTTP 502" in str(failure())
    assert len(uci.requests) == uci_service.ATTEMPTS


def test_offline_offers_the_examples():
    assert failure().cause == "offline"
    assert "examples" in str(failure())


def test_unknown_and_not_importable_are_not_retried(uci):
    assert failure("uci:99999").cause == failure("uci:no such set").cause == "unknown"
    assert failure(f"uci:{NOT_IMPORTABLE}").cause == "not-importable"
    assert len(uci.requests) == 3


def test_time_out(uci, monkeypatch):
    monkeypatch.setenv("SSS_UCI_TIMEOUT", "0.2")
    uci.faults.append("hang")
    assert failure().cause == "timeout"


def test_untrusted_certificate(tmp_path, monkeypatch):
    need(shutil.which("openssl"), "openssl, to make a certificate")
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key.pem -out cert.pem"
    subprocess.run(make.split(), cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    with StandIn(tmp_path, tls) as service:
        monkeypatch.setenv("SSS_UCI_URL", service.url)
        assert failure().cause == "certificate"
