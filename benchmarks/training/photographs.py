"""The photographs that the gauge is trained on, from Debian's freely licensed packages."""

import subprocess
from pathlib import Path

import numpy as np
from PIL import Image

FOLDER = Path("build/scenes")
FONTS = "fonts-dejavu-core"
# The beginnings of the files' names, or of their folders'.
PACKAGES = {
    "libjxl-testdata": "cvo9xd_keong_macan_srgb8 u76c0g_bliznaca_srgb8 flower_alpha",
    "lomiri-wallpapers-16.04": (
        "Bridge Dragonfly Picture_0B Picture_1A Wine aitzgorri free friends greentock life "
        "picosdeeuropa sunset"
    ),
    "lomiri-wallpapers-20.04": "Kleiber",
    "mate-backgrounds": "Elephants Blinds Dune Garden GreenMeadow LadyBird RainDrops Wood",
    "palapeli-data": "castle cincinnati citrus european panther Rear-Admiral",
    "plasma-workspace-wallpapers": (
        "Autumn BytheWater ColdRipple ColorfulCups EveningGlow FallenLeaf Grey Kite OneStandsOut "
        "Path SafeLanding"
    ),
}
# Reducing a photograph removes its own noise and softness, which have no label.
_LONGEST_SIDES = (350, 500, 700, 1000)
_LEAST_REDUCTION = 2


def unpacked(package):
    folder = FOLDER / package
    if not folder.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        subprocess.run(["apt-get", "download", package], cwd=FOLDER, check=True)
        subprocess.run(["dpkg", "-x", max(FOLDER.glob(f"{package}_*.deb")), folder], check=True)
    return folder


def _largest(folder, name):
    patterns = (f"{name}*.[jp][pn]g", f"{name}/contents/images/*.[jp][pn]g")
    found = [path for pattern in patterns for path in folder.rglob(pattern)]
    return max(sorted(found), key=lambda path: path.lstat().st_size)


def photographs():
    """Each at several sizes, in 8-bit sRGB."""
    reduced = []
    for package, names in PACKAGES.items():
        for name in names.split():
            image = Image.open(_largest(unpacked(package), name)).convert("RGB")
            for side in _LONGEST_SIDES:
                scale = min(side / max(image.size), 1 / _LEAST_REDUCTION)
                size = [round(length * scale) for length in image.size]
                reduced.append(np.asarray(image.resize(size, Image.Resampling.LANCZOS)))
    return reduced
