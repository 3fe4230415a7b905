"""Draw the simulated samples beside this script."""

from pathlib import Path

import numpy as np
import tifffile
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal

from tvis_cli.model.curve import to_encoded, to_linear
from tvis_cli.model.kernels import disk
from tvis_cli.model.optics import widefield
from tvis_cli.model.spec import Optics
from tvis_cli.settings import Voxel

FOLDER = Path(__file__).parent
VOXEL = Voxel(0.08, 0.2)
PHOTONS = 8000  # at white

# Shepp and Logan's ellipses with Toft's contrasts: value, half-axes, centre, degrees.
ELLIPSES = [
    (1.0, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
]


def phantom(side: int = 256) -> Image.Image:
    x, y = np.meshgrid(np.linspace(-1, 1, side), np.linspace(1, -1, side))
    values = np.zeros((side, side))
    for value, a, b, x0, y0, degrees in ELLIPSES:
        turned = ((x - x0) + 1j * (y - y0)) * np.exp(-1j * np.radians(degrees))
        values += value * ((turned.real / a) ** 2 + (turned.imag / b) ** 2 <= 1)
    return Image.fromarray(np.rint(255 * values.clip(0, 1)).astype(np.uint8))


def text_chart() -> Image.Image:
    chart = Image.new("L", (480, 320), 230)
    draw, top = ImageDraw.Draw(chart), 10
    lines = ["Total variation", "keeps edges sharp", "and lets flat areas be flat."]
    lines += ["Each line is smaller than the last,", "until the blur wins: 0123456789 ABCDEFG"]
    lines += ["Can you still read this one? Then try a wider blur."]
    for size, line in zip((56, 44, 32, 26, 20, 16), lines, strict=True):
        draw.text((16, top), line, 25, ImageFont.load_default(size))
        top += size + 10
    left = 16
    for width in (12, 8, 6, 4, 3, 2):
        for _ in range(5):
            draw.rectangle((left, 272, left + width - 1, 308), 25)
            left += 2 * width
        left += 16
    return chart


def star_field(side: int = 256) -> np.ndarray:
    """A cluster and a spiral galaxy in poor seeing, as photons over a sloping sky."""
    random, fine = np.random.default_rng(4), 3 * side
    scene, (down, right) = np.zeros((fine, fine)), np.indices((fine, fine)) / fine
    places = np.concatenate([random.random((90, 2)), random.normal((0.68, 0.3), 0.06, (70, 2))])
    fluxes = np.minimum(900 * random.random(len(places)) ** -1.2, 2e5)
    np.add.at(scene, tuple((places * fine).astype(int).clip(0, fine - 1).T), fluxes)
    turned = ((right - 0.68) + 1j * (down - 0.33)) * np.exp(0.6j)
    plane = turned.real + 1.7j * turned.imag
    arms = np.cos(np.angle(plane) - 2.6 * np.log(np.abs(plane) + 0.01)) ** 6
    scene += np.exp(-np.abs(plane) / 0.05) * (8 + 90 * arms) + 300 * np.exp(-np.abs(plane) / 0.008)
    seeing = (1 + np.sum((np.indices((151, 151)) - 75) ** 2, axis=0) / 13**2) ** -3
    light = signal.fftconvolve(scene, seeing / seeing.sum(), "same") + (80 + 20 * right) / 9
    return random.poisson(light.reshape(side, 3, side, 3).sum(axis=(1, 3))).astype(np.float32)


def cell_stack() -> np.ndarray:
    """A nucleus with bright spots under a widefield microscope, on a camera with an offset."""
    random, shape = np.random.default_rng(2), (24, 96, 96)
    places = np.indices(shape) - np.reshape(shape, (3, 1, 1, 1)) / 2
    radii = np.sqrt(np.sum((places / np.reshape((8, 36, 28), (3, 1, 1, 1))) ** 2, axis=0))
    spots = (random.random(shape) < 0.0016) * (radii < 0.9)
    scene = np.exp(-(((radii - 1) / 0.05) ** 2)) + 60 * ndimage.gaussian_filter(1.0 * spots, 0.8)
    psf = widefield(Optics(1.4, 0.52, 1.515, 1.515), VOXEL, shape[0])
    light = signal.fftconvolve(scene, psf, "same").clip(0)
    return (100 + 2 * random.poisson(500 * light / light.max() + 5)).astype(np.uint16)


def shaken_coffee() -> Image.Image:
    """As a camera would take it: shaken as light along a curved path, with photon noise."""
    turn = np.linspace(0, 1, 2000)
    path = np.array([9 * np.sin(4.4 * turn) + 7 * turn, 24 * turn**1.3 + 3 * np.sin(7 * turn)])
    path -= path.mean(axis=1, keepdims=True)
    down, across = np.clip(1 - np.abs(path[:, :, None] - np.arange(-16, 17)), 0, 1)
    kernel = down.T @ across / len(turn)
    light = to_linear(np.asarray(Image.open(FOLDER / "coffee.png")) / 255)
    blurred = signal.fftconvolve(light, kernel[..., None], "valid", (0, 1)).clip(0)
    counted = np.random.default_rng(0).poisson(PHOTONS * blurred) / PHOTONS
    return Image.fromarray(np.rint(255 * to_encoded(counted).clip(0, 1)).astype(np.uint8))


def defocused_camera() -> Image.Image:
    """With `disk:4`, and white noise of 1%."""
    sharp = np.asarray(Image.open(FOLDER / "camera.png"))[30:390, 80:440] / 255
    soft = signal.fftconvolve(sharp, disk(4) / disk(4).sum(), "valid")
    soft += np.random.default_rng(0).normal(0, 0.01, soft.shape)
    return Image.fromarray(np.rint(255 * soft.clip(0, 1)).astype(np.uint8))


if __name__ == "__main__":
    shaken_coffee().save(FOLDER / "coffee_shaken.jpg", quality=95, subsampling=0)
    defocused_camera().save(FOLDER / "camera_defocused.png", optimize=True)
    phantom().save(FOLDER / "phantom.png", optimize=True)
    text_chart().save(FOLDER / "text_chart.png", optimize=True)
    tifffile.imwrite(FOLDER / "star_field.tif", star_field(), compression="zlib")
    tifffile.imwrite(
        FOLDER / "cell_stack.tif",
        cell_stack(),
        imagej=True,
        resolution=(1 / VOXEL.xy, 1 / VOXEL.xy),
        metadata={"axes": "ZYX", "spacing": VOXEL.z, "unit": "um"},
    )
