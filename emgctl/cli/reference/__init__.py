"""Man pages and shell completions, generated from the commands."""

from pathlib import Path

from emgctl.cli.commands import COMMANDS
from emgctl.cli.description import describe
from emgctl.cli.reference import manual, shells


def reference_files(root: Path) -> dict[str, str]:
    """What man/ and completions/ should hold, by path below the project's root."""
    commands = [describe(name) for name in COMMANDS]
    formats = (root / "docs" / "formats.md").read_text(encoding="utf-8")
    return {
        "man/man1/emgctl.1": manual.main_page(),
        **{f"man/man1/{manual.page_name(c.name)}.1": manual.command_page(c) for c in commands},
        "man/man5/emgctl.5": manual.format_page(formats),
        "completions/emgctl.bash": shells.bash(commands),
        "completions/_emgctl": shells.zsh(commands),
        "completions/emgctl.fish": shells.fish(commands),
    }
