"""Names with inline settings, such as `wamp:threshold=0.02` or `svm:c=10:gamma=0.1`.

Features, models and filters share this spelling. Their settings are frozen dataclasses, which
check their own ranges in `__post_init__` with `require`.
"""

import dataclasses
import math
from collections.abc import Mapping
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from emgctl.errors import UsageError, unknown_name

Settings = TypeVar("Settings")

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclasses.dataclass(frozen=True)
class NoSettings:
    pass


def parse_spec(text: str) -> tuple[str, dict[str, str]]:
    """Split `name:key=value:key=value` into the name and its settings, still as text."""
    name, *parts = (part.strip() for part in text.split(":"))
    settings = {}
    for part in parts:
        key, equals, value = part.partition("=")
        if not (key and equals and value):
            raise UsageError(f"cannot read '{part}' in '{text}': write {name}:setting=value")
        settings[key.strip().lower().replace("-", "_")] = value.strip()
    return name.lower(), settings


def format_spec(name: str, settings: Mapping[str, Any]) -> str:
    """The inverse of `parse_spec`. Settings left to be chosen (None) are omitted."""
    parts = (
        f"{key.replace('_', '-')}={str(value).lower() if isinstance(value, bool) else value}"
        for key, value in settings.items()
        if value is not None
    )
    return ":".join((name, *parts))


def bind(settings_type: type[Settings], owner: str, given: Mapping[str, Any]) -> Settings:
    """Build a settings dataclass, converting text to each field's type."""
    hints = get_type_hints(settings_type)
    names = [field.name for field in dataclasses.fields(settings_type)]  # type: ignore[arg-type]
    values = {}
    for key, value in given.items():
        if key not in names:
            spelled = (name.replace("_", "-") for name in names)
            raise unknown_name(f"setting of {owner}", key.replace("_", "-"), spelled)
        try:
            values[key] = _convert(value, hints[key]) if isinstance(value, str) else value
        except ValueError as error:
            raise UsageError(f"{owner}: {key} must be {error}, not '{value}'") from None
    return settings_type(**values)


def require(condition: bool, message: str) -> None:
    """Refuse a setting outside its range."""
    if not condition:
        raise UsageError(message)


def _convert(text: str, kind: Any) -> Any:
    if get_origin(kind) in (UnionType, Union):
        if text == "auto" and NoneType in get_args(kind):
            return None
        return _convert(text, next(option for option in get_args(kind) if option is not NoneType))
    if get_origin(kind) is Literal:
        if text not in get_args(kind):
            raise ValueError("one of " + ", ".join(get_args(kind)))
        return text
    if kind is bool:
        if text.lower() not in _TRUTH:
            raise ValueError("true or false")
        return _TRUTH[text.lower()]
    if kind in (int, float):
        try:
            if math.isfinite(number := kind(text)):
                return number
        except (ValueError, OverflowError):
            pass
        raise ValueError("a whole number" if kind is int else "a number")
    return text
