"""The real loading code against a loopback stand-in."""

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


@pytest.mark.slow
def test_a_download_times_out_on_silence_alone_and_shows_its_progress(uci, monkeypatch):
    monkeypatch.setenv("SSS_UCI_TIMEOUT", "0.9")
    uci.faults += [None, "stall", None, "cut", None, "slow"]
    assert failure().cause == "timeout"
    shares = []
    assert len(sss.load_table("uci:60", progress=lambda share, step: shares.append(share)).frame) == 345
    assert (len(shares) > 5, shares[-1]) == (True, 1)


def test_an_empty_time_out_is_the_default_and_a_bad_one_is_named(uci, monkeypatch):
    monkeypatch.setenv("SSS_UCI_TIMEOUT", "soon")
    with pytest.raises(sss.SufficientError, match="SSS_UCI_TIMEOUT is 'soon'"):
        sss.load_table("uci:60")
    monkeypatch.setenv("SSS_UCI_TIMEOUT", "")
    assert len(sss.load_table("uci:60").frame) == 345


@pytest.fixture
def own_set(tmp_path, monkeypatch):
    (folder := tmp_path / "60").mkdir()
    rows = b"".join(
        b"%s,%s,%d\n" % (b"None" if row % 3 else b"caf\xe9", (b"NA", b"DE", b"FR", b"ZA")[row % 4], row % 5)
        for row in range(24)
    )
    (folder / "data.csv").write_bytes(b"drink,land,the class\n" + rows)
    (folder / "variables.csv").write_text(
        "name,role,type\ndrink,Feature,\nland,Feature,\nthe class,Target,Integer\n"
    )
    with StandIn(tmp_path) as service:
        monkeypatch.setenv("SSS_UCI_URL", service.url)
        yield service


def test_a_set_reads_as_its_bytes_would_from_a_file_and_so_does_its_cache(own_set):
    from_file = sss.read_table(own_set.folder / "60" / "data.csv").frame
    assert list(from_file["drink"].cat.categories) == ["café", "None"]
    for _ in range(2):
        assert sss.load_table("uci:60").frame.equals(from_file)
    assert len(own_set.requests) == 2


def test_an_old_copy_that_may_have_lost_a_level_opens_and_is_fetched_again(own_set):
    old = {
        "format": 1,
        "metadata": {"uci_id": 60, "name": "A", "variables": []},
        "csv": "drink,y\n,1\ntea,2\nbeer,3\n",
    }
    catalogue.cache_folder().mkdir(parents=True)
    (catalogue.cache_folder() / "60.json").write_text(json.dumps(old))
    own_set.faults.append(503)
    offline = sss.load_table("uci:60")
    assert (len(offline.frame), codes(offline)) == (3, ["old-cache"])
    assert "None" in sss.load_table("uci:60").frame["drink"].cat.categories


def described(*names):
    return [{"name": name, "role": "Target" if name == names[-1] else "Feature"} for name in names]


@pytest.mark.parametrize(
    ("changes", "target"),
    [
        ({"variables": []}, None),
        ({"variables": None, "target_col": ["the class"]}, "the class"),
        ({"variables": described("Drink", "land", "The_Class")}, "the class"),
        ({"variables": described("drink", "land", "label")}, "the class"),
        ({"variables": described("drink", "label")}, None),
    ],
)
def test_metadata_that_does_not_match_the_file(own_set, changes, target):
    own_set.changes = changes
    table = sss.load_table("uci:60")
    assert (table.frame.shape, table.target) == ((24, 3), target)
    assert ("unknown-variables" in codes(table)) == ("label" in str(changes))


def test_a_certificate_is_trusted_once_it_is_named(data, tmp_path, monkeypatch):
    need(shutil.which("openssl"), "openssl, to make a certificate")
    make = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout key.pem -out cert.pem"
    subprocess.run(
        [*make.split(), "-addext", "subjectAltName=IP:127.0.0.1"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
    )
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert.pem", tmp_path / "key.pem")
    with StandIn(data / "uci", tls) as service:
        monkeypatch.setenv("SSS_UCI_URL", service.url)
        assert failure().cause == "certificate"
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert.pem"))
        assert len(sss.load_table("uci:60").frame) == 345
