"""Rewrites man/ and completions/. Run it from the project's root."""

from pathlib import Path

from emgctl.cli.reference import reference_files

files = reference_files(Path())
for stale in Path("man").glob("man?/emgctl*"):
    stale.unlink()
for name, text in files.items():
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
