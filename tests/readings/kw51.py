"""Simulated readings in the layout of the KW51 bridge's `trackedmodes.zip`."""

import io
import zipfile

import numpy as np
from scipy.io import savemat

WEATHER = [
    "tBD31A",
    "rhBD31A",
    "tVL",
    "rhVL",
    "vpVL",
    "grVL",
    "drVL",
    "dnrVL",
    "raVL",
    "wsVL",
    "wdVL",
]
OCTOBER_FIRST_2018 = 737334


def tracked_modes_mat(days, change_on_day=None):
    generator = np.random.default_rng(51)
    hours = np.arange(days * 24)
    weather = generator.normal(10, 4, (days, 11)).repeat(24, axis=0)
    weather[:, 0] += 3 * np.sin(hours * np.pi / 12)
    frequencies = np.linspace(0.5, 7, 14) - 0.002 * weather[:, :1]
    frequencies += generator.normal(0, 0.003, (days, 14)).repeat(24, axis=0)
    frequencies += generator.normal(0, 0.004, frequencies.shape)
    frequencies[hours >= 24 * (change_on_day or days)] += 0.05
    frequencies[1:][generator.random(frequencies[1:].shape) < 0.2] = np.nan
    modes = {
        "sdn": (OCTOBER_FIRST_2018 + hours / 24 + generator.normal(0, 1e-8, len(hours)))[:, None],
        "f": frequencies,
        "xi": np.full(frequencies.shape, 0.01),
        "m": np.ones((len(hours), 14, 2), complex),
        "labels_m": np.array(["aBD11Az", "aBD17Ay"], object),
        "env": weather,
        "labels_env": np.array(WEATHER, object),
    }
    savemat(stream := io.BytesIO(), {"modes": modes}, do_compression=True)
    return stream.getvalue(), frequencies


def zipped(content):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("trackedmodes/", "")
        archive.writestr("trackedmodes/trackedmodes.mat", content)
    return stream.getvalue()
