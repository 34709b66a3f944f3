"""What the name of a column or variable says that it holds."""

import re
from functools import lru_cache

from emgctl.readers.table import Role
from emgctl.readers.units import CLOCK, SECONDS, is_physical

_NUMBER = "( (id|no|nr|num|number|index|idx|code))?"
_CLASS = (
    "(labels?|class(es)?|gestures?|movements?|motions?|(re)?stimulus|grasps?|grips?|actions?"
    "|activity|poses?|postures?|trial type)"
)
# Tried in order on the whole name, as `words` spells it.
_PATTERNS = (
    (
        Role.TIME,
        r"(.* )?(times?|time ?stamps?|date ?time|elapsed|zeit|temps|tiempo|tempo|tijd)( .*)?"
        r"|t|ts|clock|s|secs?|seconds|ms|msec|milli ?(s|sec|seconds)|micro ?(s|seconds)",
    ),
    (Role.LABEL_NAME, f"{_CLASS} (names?|text)"),
    (Role.LABEL, f"((true|emg|hand|{_CLASS}) )?{_CLASS}{_NUMBER}"),
    (Role.SUBJECT, f"(subject|subj|participant|patient|user){_NUMBER}"),
    (Role.SESSION, f"(session|day){_NUMBER}"),
    (Role.TRIAL, f"(trial|(re)?repetition|rep){_NUMBER}"),
    (Role.RECORDING, f"recording{_NUMBER}"),
    (Role.TARGET, r"targets?( \d+)?"),
    (
        Role.COUNTER,
        f"(sample|frame|sub ?frame|row|packet|package|seq|sequence|scan)s?{_NUMBER}"
        r"|(.* )?count(er)?|index|idx|id|n|no|nr|n ?seq|unnamed 0",
    ),
    (
        Role.OTHER,
        r"(.* )?(acc[xyz]?|accel\w*|gyr[xyz]?|gyro\w*|mag ?[xyz]|magnetometer|quat\w*|orientation"
        r"|[agmfq][xyz]|qw|status|euler|roll|pitch|yaw)( .*)?",
    ),
    (Role.EMG, r".*(emg|exg).*"),
    (
        Role.OTHER,
        r"(.* )?(imu|force|torque|moment|cop|angles?|gonio\w*|glove|inclin\w*|position|velocity"
        r"|pressure|load|temperature|battery|rssi|trigger|trig|sync|markers?|events?"
        r"|annotations?|comments?|notes?|remarks?|date|digital|aux|ecg|ekg|eeg|eog|eda|ppg|resp"
        r"|foot ?switch|not used|other)( .*)?",
    ),
)
_ELECTRODE = re.compile(r"(ch|chan|channel|electrode|sensor|e|c) \d+")
_RATE = re.compile(
    r"(emg )?(fs|sr|hz|rate|srate|sfreq|fsamp|freq|frequency"
    r"|samp(le|ling)? ?(rate|freq|frequency))( (emg|hz))?"
)


def words(name: str) -> str:
    """`AccX_1`, `acc.x 1` and `ACC X1` are all `acc x 1`."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    return " ".join(re.findall(r"[^\W\d_]+|\d+", parted.casefold()))


@lru_cache(maxsize=4096)
def role_by_name(name: str, unit: str = "") -> Role | None:
    if unit in SECONDS or unit == CLOCK:
        return Role.TIME
    spelled = words(name)
    if _RATE.fullmatch(spelled):
        return Role.OTHER
    role = next((role for role, pattern in _PATTERNS if re.fullmatch(pattern, spelled)), None)
    return Role.OTHER if is_physical(unit) and role is not Role.TARGET else role


def names_an_electrode(name: str) -> bool:
    return bool(_ELECTRODE.fullmatch(words(name)))


def names_a_rate(name: str) -> bool:
    return bool(_RATE.fullmatch(words(name)))
