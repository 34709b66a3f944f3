import re


def test_the_quick_run_prints_every_study_without_leakage(shell):
    result = shell("emgctl recipe auto | bash", QUICK="1")
    rows = re.findall(r"^([a-z][a-z0-9-]+) +(\d+\.\d+)", result.stdout, re.MULTILINE)
    assert [name for name, _ in rows] == [
        *("baseline", "baseline-filtered", "auto", "auto-filtered", "before", "recentred"),
        *("pooled", "calibrated", "ten-from-1-10", "ten-from-7-10", "baseline", "auto"),
        *("baseline", "auto", "auto-filtered"),
    ]
    assert "leakage" not in result.stderr
