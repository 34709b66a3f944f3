"""Small files in the layout of NinaPro DB6, quirks included. Their signal is synthetic."""

import io
import zipfile

import numpy as np
from scipy.io import savemat

GRASPS = (1, 3, 4, 6, 9, 10, 11)
RATE = 2000


def db6_variables(subject, day, time, *, repetitions=12, seconds=0.3, rest=None):
    """Each grasp `repetitions` times, `seconds` long, after `rest` seconds (default: as long)."""
    lengths = [round((seconds if rest is None else rest) * RATE), round(seconds * RATE)]
    rounds = [(grasp, number) for grasp in GRASPS for number in range(1, repetitions + 1)]
    if (subject, day, time) == (2, 2, 2):  # this session was cut short
        rounds = rounds[: len(rounds) // 2]
    label = np.concatenate([np.repeat([0, grasp], lengths) for grasp, _ in rounds])
    repetition = np.repeat([number for _, number in rounds], sum(lengths))
    gains = np.random.default_rng(subject).uniform(1, 6, (max(GRASPS) + 1, 16))
    gains[0] = 0.5
    noise = np.random.default_rng([subject, day, time]).standard_normal((len(label), 16), "f4")
    emg = (1e-5 * gains[label] * noise).astype(np.float32)
    emg[:, [8, 9]] = 0
    if (subject, day, time) == (9, 1, 1):
        emg[:, 2] = 0
    return {
        "emg": emg,
        "restimulus": label.astype(np.int8)[:, None],
        "stimulus": np.roll(label, -50).astype(np.int8)[:, None],
        "rerepetition": repetition.astype(np.int8)[:, None],
        "repetition": np.where(label, repetition, 0).astype(np.int8)[:, None],
        "subj": subject,
        "daytesting": day,
        "time": time,
    }


def mat_bytes(variables):
    file = io.BytesIO()
    savemat(file, variables)
    return file.getvalue()


def write_db6(folder, subjects=(1,), **shape):
    """Two zips a subject, as published: `fetch ninapro-db6 --from folder` reads them."""
    folder.mkdir(parents=True, exist_ok=True)
    for subject in subjects:
        for part, days in (("a", (1, 2, 3)), ("b", (4, 5))):
            stem = f"DB6_s{subject}_{part}"
            with zipfile.ZipFile(folder / f"{stem}.zip", "w") as archive:
                for day, time in ((day, time) for day in days for time in (1, 2)):
                    name = f"S{subject}_D{day}_T{time}.mat"
                    variables = db6_variables(subject, day, time, **shape)
                    archive.writestr(f"{stem}/{name}", mat_bytes(variables))
                    archive.writestr(f"__MACOSX/{stem}/._{name}", b"\0\5\26\7")
    return folder
