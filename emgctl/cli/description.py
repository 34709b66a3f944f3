"""A command's interface as plain data, for its help, history, man page and completions."""

import inspect
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

from typer.models import ArgumentInfo

from emgctl.cli.commands import COMMANDS


@dataclass(frozen=True)
class Parameter:
    name: str
    flags: tuple[str, ...]
    """Long form first. Empty for an argument."""
    metavar: str
    """Empty for a switch."""
    help: str
    default: Any = None
    required: bool = False
    repeats: bool = False
    is_path: bool = False
    choices: Callable[[], Iterable[str]] = tuple

    @property
    def spelling(self) -> str:
        return f"{', '.join(reversed(self.flags))} {self.metavar}".strip()

    @property
    def explanation(self) -> str:
        shown = not (self.default is None or self.default is False or self.required)
        return f"{self.help} Default: {self.default}." if shown else self.help


@dataclass(frozen=True)
class Description:
    name: str
    summary: str
    examples: str
    text: str
    arguments: tuple[Parameter, ...]
    options: tuple[Parameter, ...]

    @property
    def usage(self) -> str:
        words = [f"emgctl {self.name} [OPTIONS]"]
        for argument in self.arguments:
            word = argument.metavar + ("..." if argument.repeats else "")
            words.append(word if argument.required else f"[{word}]")
        return " ".join(words)


COMMON_OPTIONS = (
    Parameter("threads", ("--threads",), "N", "Threads to use, if not the CPUs the job was given."),
    Parameter("quiet", ("--quiet", "-q"), "", "Print only warnings and errors on stderr."),
    Parameter("debug", ("--debug",), "", "Show the traceback of an error."),
    Parameter("help", ("--help", "-h"), "", "Show this help."),
)
VERSION_OPTION = Parameter("version", ("--version",), "", "Show the version.")


def describe(name: str) -> Description:
    """The docstring of `run` is its prose, then a line `Examples:` and the examples."""
    run = COMMANDS[name].load()
    text, _, examples = (inspect.getdoc(run) or "").partition("Examples:\n")
    hints = get_type_hints(run, include_extras=True)
    parameters = [
        _parameter(declared, hints[key])
        for key, declared in inspect.signature(run).parameters.items()
    ]
    return Description(
        name,
        COMMANDS[name].summary,
        textwrap.dedent(examples).strip(),
        text.strip(),
        tuple(parameter for parameter in parameters if not parameter.flags),
        tuple(parameter for parameter in parameters if parameter.flags),
    )


def _parameter(declared: inspect.Parameter, hint: Any) -> Parameter:
    assert get_origin(hint) is Annotated, f"{declared.name} needs a typer.Option or Argument"
    kind, info = get_args(hint)[:2]
    parts = list(_parts(kind))
    literals = [value for part in parts if get_origin(part) is Literal for value in get_args(part)]
    flags: list[str] = []
    if not isinstance(info, ArgumentInfo):
        # Inside Annotated, typer takes the first flag for the default.
        flags = [
            flag for flag in (info.default, *(info.param_decls or ())) if isinstance(flag, str)
        ]
        flags = flags or ["--" + declared.name.replace("_", "-")]
    return Parameter(
        name=declared.name,
        flags=tuple(sorted(flags, key=len, reverse=True)),
        metavar=""
        if bool in parts
        else info.metavar or "|".join(literals) or declared.name.upper(),
        help=info.help or "",
        default=declared.default,
        required=declared.default is inspect.Parameter.empty,
        repeats=any(get_origin(part) is list for part in parts),
        is_path=Path in parts,
        choices=info.autocompletion or (lambda: literals),
    )


def _parts(kind: Any) -> Iterable[Any]:
    yield kind
    if get_origin(kind) is not Literal:
        for argument in get_args(kind):
            yield from _parts(argument)
