"""Completion scripts. They hold every name themselves, so that a Tab starts no Python."""

import re
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from string import Template

from emgctl.cli.description import COMMON_OPTIONS, VERSION_OPTION, Description, Parameter

_LISTS = ("LIST", "FEATURES")  # metavars of values that take commas


class _Script(Template):
    delimiter = "@@"  # the shells have their own use for $


def bash(commands: Sequence[Description]) -> str:
    cases = [
        f"    {shlex.quote(group)}) words={shlex.quote(' '.join(words))} ;;"
        for group, words in _groups(commands).items()
    ]
    for command in commands:
        parameters = (*command.options, *COMMON_OPTIONS)
        flags = " ".join(parameter.flags[0] for parameter in parameters)
        cases += [
            f"    {shlex.quote(command.name)})",
            f"      flags={shlex.quote(flags)}",
            "      case $option in",
            *_bash_values(command),
            "      esac ;;",
        ]
    return _filled("bash", cases=cases, groups=["|".join(filter(None, _groups(commands)))])


def zsh(commands: Sequence[Description]) -> str:
    cases = []
    for group, words in _groups(commands).items():
        entries = (shlex.quote(f"{word}:{summary}") for word, summary in words.items())
        cases += [f"  {shlex.quote(group)}) entries=(", *(f"    {e}" for e in entries), "  ) ;;"]
    for command in commands:
        specs = [*_zsh_options(command.options), *map(_zsh_argument, command.arguments)]
        cases += [
            f"  {shlex.quote(command.name)}) specs=(",
            *(f"    {shlex.quote(spec)}" for spec in specs),
            "  ) ;;",
        ]
    return _filled(
        "zsh",
        cases=cases,
        groups=["|".join(filter(None, _groups(commands)))],
        common=[f"  {shlex.quote(spec)}" for spec in _zsh_options(COMMON_OPTIONS)],
    )


def fish(commands: Sequence[Description]) -> str:
    lines = [_fish_option(None, parameter) for parameter in COMMON_OPTIONS]
    lines.append(_fish_option("", VERSION_OPTION))
    for group, words in _groups(commands).items():
        lines += [
            f"{_fish_start(group)} -a {word} -d {shlex.quote(summary)}"
            for word, summary in words.items()
        ]
    for command in commands:
        values = dict.fromkeys(filter(None, map(_fish_values, command.arguments)))
        lines += ["", *(_fish_start(command.name) + value for value in values)]
        lines += [_fish_option(command.name, parameter) for parameter in command.options]
    return _filled("fish", lines=lines, groups=[" ".join(filter(None, _groups(commands)))])


def _groups(commands: Sequence[Description]) -> dict[str, dict[str, str]]:
    """The words that may follow `emgctl` and `emgctl simulate`, with their summaries."""
    groups: dict[str, dict[str, str]] = {"": {}}
    for command in commands:
        group, _, word = command.name.rpartition(" ")
        groups.setdefault(group, {})[word] = command.summary
        if group:
            groups[""][group] = f"{group.capitalize()} a {' or '.join(groups[group])}"
    return groups


def _filled(shell: str, **parts: list[str]) -> str:
    template = Path(__file__).with_name(f"template.{shell}").read_text(encoding="utf-8")
    return _Script(template).substitute({key: "\n".join(lines) for key, lines in parts.items()})


def _names(parameter: Parameter) -> str:
    return " ".join(parameter.choices())


def _takes_files(parameter: Parameter) -> bool:
    return parameter.is_path or parameter.metavar in ("FILE", "MODEL", "PATH")


def _first_phrase(parameter: Parameter) -> str:
    return re.split(r"[.:;](?: |$)", parameter.help)[0].replace("'", "")


def _bash_values(command: Description) -> Iterator[str]:
    def values(parameter: Parameter) -> str:
        if names := _names(parameter):
            return f"words={shlex.quote(names)}"
        return "files=1" if _takes_files(parameter) else ":"

    for parameter in (*command.options, *COMMON_OPTIONS):
        if parameter.metavar:
            yield f"        {'|'.join(parameter.flags)}) {values(parameter)} ;;"
    yield f"        *) {values(command.arguments[0]) if command.arguments else ':'} ;;"


def _zsh_options(parameters: Sequence[Parameter]) -> Iterator[str]:
    for parameter in parameters:
        help = re.sub(r"[][\\]", r"\\\g<0>", _first_phrase(parameter))
        repeats = "*" if parameter.repeats else ""
        for flag in parameter.flags:
            if parameter.metavar:
                joiner = "=" if flag.startswith("--") else "+"
                yield f"{repeats}{flag}{joiner}[{help}]{_zsh_values(parameter)}"
            else:
                yield f"{flag}[{help}]"


def _zsh_argument(parameter: Parameter) -> str:
    return ("*" if parameter.repeats else "") + _zsh_values(parameter)


def _zsh_values(parameter: Parameter) -> str:
    action = "_files" if _takes_files(parameter) else " "
    if names := _names(parameter):
        action = f"_sequence compadd - {names}" if parameter.metavar in _LISTS else f"({names})"
    return f":{parameter.metavar}:{action}"


def _fish_start(command: str | None) -> str:
    condition = "" if command is None else f" -n '{f'__emgctl_is {command}'.strip()}'"
    return f"complete -c emgctl{condition}"


def _fish_option(command: str | None, parameter: Parameter) -> str:
    flags = (f"-l {f[2:]}" if f.startswith("--") else f"-s {f[1:]}" for f in parameter.flags)
    value = "" if not parameter.metavar else " -r" if _takes_files(parameter) else " -x"
    help = shlex.quote(_first_phrase(parameter))
    return f"{_fish_start(command)} {' '.join(flags)}{value}{_fish_values(parameter)} -d {help}"


def _fish_values(parameter: Parameter) -> str:
    if not (names := _names(parameter)):
        return " -F" if _takes_files(parameter) else ""
    return f" -a '(__emgctl_list {names})'" if parameter.metavar in _LISTS else f" -a '{names}'"
