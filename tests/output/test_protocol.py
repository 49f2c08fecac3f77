"""Several aims, one number, and a paragraph from which a reader can compute it again."""

import json
import math
import re

import pytest

import sss_core as sss
from sss_core.output import export
from tests import designs
from tests.support import PROJECT, pilot, shell

Z = 1.959964 + 0.841621


def effect(source, settings=None, **test):
    options = {f"test.{name}": value for name, value in test.items()}
    return sss.analyze(source, options=options, **{"target": "y", "methods": "wald"} | (settings or {}))


def goal(target):
    options = {"accuracy.metric": "auc", "accuracy.target": target}
    return sss.analyze(pilot("binomial", 400), target="y", methods="accuracy", options=options, resamples=100)


@pytest.fixture(scope="module")
def studies():
    return goal(0.6), effect(pilot("binomial", 400), features="x1", ratio=1.2)


def stated(pattern, text):
    return float(re.search(pattern, text)[1].replace(",", ""))


def test_the_largest_aim_decides_and_attrition_comes_last(studies):
    protocol, sizes = sss.Protocol(studies, attrition=0.2), [study.verdict.rows for study in studies]
    assert (protocol.rows, protocol.enrol) == (max(sizes), math.ceil(max(sizes) / 0.8))
    assert protocol.text.endswith(f"lost (assumed). We will enrol {protocol.enrol:,} in all.")
    assert protocol.text.count("from a pilot of 400 observations") == 1
    for size in sizes:
        assert f"needs {size:,} observations" in protocol.text
    assert sorted(set(re.findall(r"\[(\d)\]", protocol.text))) == ["1", "2"]
    assert len(protocol.references) == 2


@pytest.mark.parametrize(
    ("frame", "settings", "test", "distance"),
    [
        (pilot("binomial"), {}, {"ratio": 1.2}, math.log(1.2)),
        (pilot("gaussian"), {}, {"difference": 0.3}, 0.3),
        (designs.cluster_trial(), {"cluster": "patient_id"}, {"difference": 0.1}, 0.1),
        (designs.follow_up(), {"time": "days"}, {"ratio": 1, "margin": 1.3}, math.log(1.3)),
        (designs.counts(), {"exposure": "years"}, {"ratio": 0.9, "allocation": 2}, math.log(0.9)),
    ],
)
def test_the_stated_standard_error_gives_the_stated_size(frame, settings, test, distance):
    text = sss.Protocol(effect(frame, settings, **test)).text
    size = (Z * stated(r"error of about ([\d.]+)/√n", text) / distance) ** 2
    assert stated(r"80% power needs ([\d,]+)", text) == pytest.approx(size, rel=0.03)


def test_each_assumption_has_its_source():
    frame = designs.cluster_trial(200, icc=0.2)
    text = sss.Protocol(effect(frame, {"cluster": "patient_id"}, difference=0.3)).text
    assert stated(r"intracluster correlation of ([\d.]+) \(from the pilot\)", text) == pytest.approx(
        0.2, abs=0.05
    )
    within = frame.groupby("arm")["y"].std().mean()
    assert stated(r"within groups of ([\d.]+) \(from the pilot\)", text) == pytest.approx(within, abs=0.006)
    assert "cluster-robust standard errors (CR2)" in text
    typed = sss.Protocol(
        effect(designs.binary_cluster_trial(), {"cluster": "patient_id"}, baseline=0.1, ratio=2)
    )
    assert "a risk of 10% in group '0' (assumed), and so 18.2% in the other" in typed.text


def test_the_groups_of_one_aim_share_out_the_size_of_another():
    frame = designs.counts(400)
    split = effect(frame, {"exposure": "years"}, ratio=0.5, allocation=2)
    larger = effect(frame, {"exposure": "years"}, features="x", ratio=1.05)
    protocol = sss.Protocol([split, larger])
    assert 0 <= protocol.enrol - larger.verdict.rows < 3
    assert protocol.headline.endswith(
        f"{protocol.enrol // 3:,} in group '0' and {protocol.enrol // 3 * 2:,} in group '1'."
    )
    assert "α is not adjusted for there being 2" in protocol.text
    assert sss.Protocol([split, effect(frame, {"exposure": "years"}, ratio=0.5)]).enrol is None


def test_clusters_of_different_sizes_make_no_one_study():
    sources = (f"assumed:two-groups,icc=0.1,cluster_size={size}" for size in (5, 50))
    assert "different sizes" in sss.Protocol([effect(source, difference=0.5) for source in sources]).headline


def test_no_number_while_an_aim_has_none_or_a_trap_stands(studies):
    trapped = effect(designs.cluster_trial(30, 11, icc=0.5), {"drop": "patient_id"}, difference=0.1)
    for other, words in (
        (goal(0.99), "No sample size meets aim 1"),
        (trapped, "belong together?"),
    ):
        protocol = sss.Protocol([other, studies[1]])
        assert (protocol.enrol, "We will enrol" in protocol.text) == (None, False)
        assert words in protocol.text


def test_a_goal_that_the_pilot_cannot_vouch_for_keeps_its_doubt(studies):
    near = studies[0].with_thresholds({"accuracy": studies[0].performance.best - 0.015})
    protocol = sss.Protocol([near, studies[1]])
    assert (near.verdict.status, protocol.rows) == ("cannot_tell", studies[1].verdict.rows)
    assert "cannot tell whether it is enough there" in protocol.headline
    assert sss.Protocol(near).enrol is None


def test_every_warning_is_kept():
    study = effect(designs.cluster_trial(8), {"cluster": "patient_id"}, difference=0.8)
    protocol, warnings = (
        sss.Protocol(study),
        [note.message for note in study.notes if note.level == "warning"],
    )
    assert len(warnings) > 1
    assert sorted(protocol.doubts) == sorted(warnings)
    assert all(message[:40] in protocol.text for message in warnings)
    assert "{:,} to {:,}".format(*study.verdict.interval) in protocol.text


@pytest.mark.slow
def test_the_command_saves_reopens_and_reports(studies, tmp_path):
    for name, study in zip("ab", studies, strict=True):
        study.save(tmp_path / f"{name}.json")
    done = shell(
        "sss protocol a.json b.json --attrition 0.1 --json > p.json && sss protocol p.json --report p.html",
        tmp_path,
    )
    wanted, report = sss.Protocol(studies, attrition=0.1), (tmp_path / "p.html").read_text("utf-8")
    assert done.stdout.startswith(wanted.headline), done.stderr
    assert sss.Protocol.load(tmp_path / "p.json").text == wanted.text
    for part in (
        wanted.headline,
        "1.2 (planned)",
        "Learning curve",
        "Rows needed for smaller and larger effects",
    ):
        assert part in report
    with pytest.raises(sss.SufficientError, match="a saved protocol"):
        sss.load(tmp_path / "p.json")


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        ({"protocol_format": 2}, "newer"),
        ({"studies": []}, "no studies"),
        ({"studies": [1]}, "not a saved study"),
        ({"attrition": 7}, "at most"),
    ],
)
def test_a_damaged_protocol_is_refused(studies, damage, words):
    with pytest.raises(sss.SufficientError, match=words):
        sss.Protocol.load(json.dumps(json.loads(sss.Protocol(studies).to_json()) | damage))


def test_every_stored_study_and_protocol_has_a_paragraph():
    for file in sorted(PROJECT.glob("tests/stored/*format*.json")):
        saved = json.loads(file.read_text("utf-8"))
        protocol = sss.Protocol.load(file)
        assert " is to " in protocol.text
        assert protocol.enrol == saved.get("enrol", protocol.enrol)


def test_the_manuals_paragraph_is_what_its_example_writes():
    page = (PROJECT / "docs" / "effects.md").read_text("utf-8")
    code, quoted = re.search(r"(?s)## The protocol.*?```python\n(.*?)```\n\n((?:> [^\n]*\n)+)", page).groups()
    exec(code, names := {})
    assert " ".join(line[2:] for line in quoted.splitlines()) == names["protocol"].text


def test_aims_with_different_losses_say_what_the_greatest_would_take():
    """Cohen's d of 0.5 takes 64 a group, and 0.48 takes 70. With 15% lost, those are 76 and 83."""
    source = "assumed:two-groups,sd=1"
    first = sss.analyze(source, methods="simulated-power", options={"test.difference": 0.5}, attrition=0.15)
    second = sss.analyze(source, methods="simulated-power", options={"test.difference": 0.48})
    protocol = sss.Protocol([first, second])
    assert protocol.enrol == 152
    assert "If every aim lost 15%, it would take 166" in protocol.headline
    assert "15% for aim 1 and none for aim 2" in protocol.text


def test_the_events_at_other_hazard_ratios_are_schoenfelds():
    """Within 3%: his formula takes the groups at risk to stay even."""
    study = sss.analyze("assumed:two-groups,events=0.5", methods="wald", options={"test.ratio": 0.7})
    ratio, cell = export.sensitivity_table(study["wald"]).iloc[0, :2]
    events = int(re.search(r"([\d,]+) events", cell)[1].replace(",", ""))
    assert events == pytest.approx(4 * (1.96 + 0.8416) ** 2 / math.log(float(ratio)) ** 2, rel=0.03)


def test_the_report_has_only_the_protocols_own_attrition():
    study = effect(pilot("gaussian"), {"attrition": 0.1}, features="x1", difference=0.1)
    report = sss.render_report(sss.Protocol(study, attrition=0.2))
    assert set(re.findall(r"([\d.]+)% lost", report)) == {"20"}
    assert set(re.findall(r"enrol ([\d,]*\d)", report)) == {f"{math.ceil(study.verdict.rows / 0.8):,}"}


def test_the_paragraph_gives_a_cause_and_no_advice():
    frame = pilot("gaussian", 60)
    study = sss.analyze(frame.assign(y=frame["y"].to_numpy()[::-1]), target="y", resamples=50)
    assert ("no clear signal" in study.verdict.text, "Look again" in study.verdict.text) == (True, True)
    text = sss.Protocol(study).text
    assert ("no clear signal" in text, "Look again" in text) == (True, False)
