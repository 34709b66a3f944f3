import re


def test_the_demo_shows_that_filtering_steadies_and_writes_a_report(shell):
    shown = shell("emgctl recipe demo | bash", QUICK="1").stdout
    rows = re.findall(r"^(raw|filtered) +\d+ +([\d.]+) +([\d.]+)", shown, re.MULTILINE)
    (_, accuracy, raw_jitter), (_, _, filtered_jitter) = rows
    assert float(accuracy) > 50
    assert float(filtered_jitter) < float(raw_jitter)
    assert "emgctl train --model auto" in (shell.folder / "demo-out/quick/report.html").read_text()
