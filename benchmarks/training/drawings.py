"""Scenes that the photographs lack. Each function draws one, as a Pillow image in RGB."""

import string

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from benchmarks.training.photographs import FONTS, unpacked

SIDE = 256


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def clouds(rng, shape, width):
    """A smooth random field with a deviation of 1."""
    field = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), width, mode="wrap")
    return (field - field.mean()) / field.std()


def _image(values):
    return Image.fromarray(np.uint8(np.clip(values, 0, 255) + 0.5)).convert("RGB")


def _colour(rng):
    grey = rng.uniform(0, 255)
    return tuple(int(v) for v in grey + rng.random() * (rng.uniform(0, 255, 3) - grey))


def _ink_and_paper(rng):
    if rng.random() < 0.25:
        return _colour(rng), _colour(rng)
    tint = rng.uniform(0, 30) * np.array([0, 0.4, 1]) * (rng.random() < 0.5)
    ink = (int(rng.uniform(0, 70)),) * 3
    paper = tuple(int(v) for v in min(rng.uniform(170, 290), 255) - tint)
    return (ink, paper) if rng.random() < 0.75 else (paper, ink)


def _piece(rng, photographs):
    photograph = photographs[rng.integers(len(photographs))]
    photograph = np.pad(photograph, ((0, SIDE // 2), (0, SIDE // 2), (0, 0)), "reflect")
    top, left = (rng.integers(length - SIDE + 1) for length in photograph.shape[:2])
    return Image.fromarray(photograph[top : top + SIDE, left : left + SIDE])


def _seen(rng, large, ground):
    """Drawn at twice the size, and now reduced, often at a slant."""
    angle = rng.choice([0, rng.normal(0, 4), rng.uniform(0, 180)])
    return large.rotate(angle, Image.Resampling.BICUBIC, fillcolor=ground).reduce(2)


def _write(rng, image, ink, size, fullness):
    paths = sorted(unpacked(FONTS).rglob("*.ttf"))
    font = ImageFont.load_default(size)
    if rng.random() < 0.7:
        font = ImageFont.truetype(paths[rng.integers(len(paths))], size)
    letters = list(string.ascii_lowercase * 3 + string.ascii_uppercase + string.digits + " " * 25)
    pen, is_colourful = ImageDraw.Draw(image), rng.random() < 0.2
    pen.fontmode = "L" if rng.random() < 0.85 else "1"
    for top in range(0, image.height, int(size * rng.uniform(1.1, 1.8))):
        if rng.random() < fullness:
            line = "".join(rng.choice(letters, int(rng.uniform(0.5, 2.5) * image.width / size)))
            pen.text((rng.uniform(0, 30), top), line, _colour(rng) if is_colourful else ink, font)


def page(rng, photographs):
    """Print, at times on rough paper through which the other side shows."""
    ink, paper = _ink_and_paper(rng)
    large, is_old = Image.new("RGB", (2 * SIDE, 2 * SIDE), paper), rng.random() < 0.4
    size = int(log_uniform(rng, 16, 90))
    if is_old:
        _write(
            rng,
            large,
            tuple(int(0.85 * p + 0.15 * i) for p, i in zip(paper, ink, strict=True)),
            size,
            0.7,
        )
    _write(rng, large, ink, size, rng.uniform(0.2, 1.3))
    values = np.asarray(_seen(rng, large, paper), float)
    if is_old:
        fibres = np.diff(clouds(rng, (SIDE + 1, SIDE), rng.uniform(0.6, 1.8, 2)), axis=0)
        stains = clouds(rng, (SIDE, SIDE), 3) / 2 + clouds(rng, (SIDE, SIDE), 15)
        values *= 1 + rng.uniform(0.005, 0.025) * (fibres / fibres.std() + stains)[..., None]
    return _image(values)


def code(rng, photographs):
    """A bar code or a matrix code."""
    ink, paper = _ink_and_paper(rng)
    module = rng.integers(3, 26)
    count = 2 * SIDE // module + 1
    is_dark = rng.random((count if rng.random() < 0.5 else 1, count)) < 0.5
    cells = _image(np.where(is_dark[..., None], ink, paper))
    large = Image.new("RGB", (2 * SIDE, 2 * SIDE), paper)
    corner = tuple(rng.integers(0, 160, 2).tolist())
    large.paste(cells.resize((count * module,) * 2, Image.Resampling.NEAREST), corner)
    return _seen(rng, large, paper)


def shapes(rng, photographs):
    """Flat artwork, charts and facades."""
    ground = _colour(rng)
    large = Image.new("RGB", (2 * SIDE, 2 * SIDE), ground)
    pen = ImageDraw.Draw(large)
    for _ in range(int(log_uniform(rng, 6, 80))):
        corner, size = rng.uniform(-50, 2 * SIDE, 2), log_uniform(rng, 8, 250, 2)
        box, colour = np.r_[corner, corner + size], _colour(rng)
        match rng.integers(5):
            case 0:
                pen.ellipse(box.tolist(), colour)
            case 1:
                pen.polygon(np.ravel(corner + size * rng.random((4, 2))).tolist(), colour)
            case 2:
                walk = corner + np.cumsum(rng.normal(0, size, (6, 2)), axis=0) / 2
                pen.line(walk.ravel().tolist(), colour, int(rng.integers(1, 7)))
            case 3:
                pen.rectangle(box.tolist(), colour)
            case 4:
                pitch = log_uniform(rng, 6, 50, 2)
                for at in np.ndindex(*np.int_(size / pitch + 1)):
                    window = np.r_[corner + pitch * at, corner + pitch * np.add(at, 0.6)]
                    pen.rectangle(window.tolist(), colour)
    return _seen(rng, large, ground)


def collage(rng, photographs):
    """Pieces of photographs that hide one another, as things in a street do."""
    image = _piece(rng, photographs)
    for _ in range(rng.integers(2, 7)):
        outline = shapes(rng, photographs).convert("L")
        middle = np.median(outline)
        stencil = _image(8 * (np.asarray(outline) - middle) * rng.choice([-1, 1])).convert("L")
        image.paste(_piece(rng, photographs), mask=stencil)
    return image


def foliage(rng, photographs):
    """Leaves, grass, fur and gravel: the dead-leaves model, lit in clumps."""
    large = _piece(rng, photographs).resize((2 * SIDE, 2 * SIDE))
    palette = np.asarray(_piece(rng, photographs).resize((2 * SIDE, 2 * SIDE)), float)
    if rng.random() < 0.6:
        palette = 0.3 * palette + rng.uniform((60, 70, 10), (150, 150, 80))
    light = np.exp(rng.uniform(0.05, 0.4) * clouds(rng, palette.shape[:2], rng.uniform(3, 14)))
    smallest, stretch = log_uniform(rng, 0.8, 3), rng.choice([1, 2, 8])
    count = int(min(rng.uniform(3e4, 1.2e5) / smallest**2 / stretch, 40_000))
    centres = rng.integers(0, 2 * SIDE, (count, 2))
    radii = np.minimum(smallest / np.sqrt(rng.random(count)), 10 * smallest)
    angles = rng.normal(rng.uniform(0, np.pi), log_uniform(rng, 0.2, 3), count)
    along = radii[:, None] * np.c_[np.cos(angles), np.sin(angles)]
    across = along[:, ::-1] * (1, -1)
    corners = centres[:, None] + np.stack([stretch * along, across, -stretch * along, -across], 1)
    shades = rng.normal(0, rng.uniform(0.08, 0.55), (count, 1))
    shades = np.exp(shades + rng.normal(0, rng.uniform(0, 0.06), (count, 3)))
    colours = np.int_((palette * light[..., None])[centres[:, 1], centres[:, 0]] * shades)
    pen = ImageDraw.Draw(large)
    for leaf, colour in zip(
        corners.reshape(count, -1).tolist(), colours.clip(0, 255).tolist(), strict=True
    ):
        pen.polygon(leaf, tuple(colour))
    return large.resize((SIDE, SIDE), Image.Resampling.LANCZOS)


def night_sky(rng, photographs):
    """Sharp stars, over a dark ridge."""
    stars = np.zeros((2 * SIDE, 2 * SIDE, 3))
    count = int(log_uniform(rng, 30, 1500))
    fluxes = log_uniform(rng, 100, 600) / rng.random((count, 1)) ** 0.7
    stars[tuple(rng.integers(0, 2 * SIDE, (2, count)))] = fluxes * rng.uniform(0.7, 1, (count, 3))
    stars = ndimage.gaussian_filter(stars, (*[rng.uniform(0.9, 1.7)] * 2, 0))[::2, ::2]
    glow = rng.uniform(5, 60) * rng.uniform(0.7, 1.3, 3)
    sky = stars * 4 + glow * (1 + 0.1 * clouds(rng, (SIDE, SIDE), 25)[..., None])
    ridge = rng.uniform(0.4, 1.3) * SIDE + np.cumsum(rng.normal(0, 1.5, SIDE))
    ground = np.asarray(_piece(rng, photographs)) * rng.uniform(0.05, 0.4)
    return _image(np.where((np.arange(SIDE)[:, None] > ridge)[..., None], ground, sky))


def screenshot(rng, photographs):
    ink, paper = _ink_and_paper(rng)
    image = Image.new("RGB", (SIDE, SIDE), paper)
    for _ in range(rng.integers(0, 5)):
        corner = rng.integers(0, SIDE, 2)
        box = np.r_[corner, corner + rng.integers(8, 200, 2)].tolist()
        ImageDraw.Draw(image).rectangle(box, _colour(rng), ink)
    _write(rng, image, ink, int(log_uniform(rng, 8, 24)), rng.uniform(0.5, 1.5))
    return image


def pixel_art(rng, photographs):
    """A map of speckled tiles, or a sprite with large pixels."""
    zoom, tile = int(rng.choice([1, 1, 1, 2, 3, 4, 8])), int(rng.choice([8, 12, 16, 24, 32]))
    kinds, shades = rng.integers(2, 7), rng.integers(2, 6)
    if rng.random() < 0.25:
        small = _piece(rng, photographs).reduce(max(zoom, 2)).quantize(kinds * shades)
        return small.convert("RGB").resize((SIDE, SIDE), Image.Resampling.NEAREST)
    step = log_uniform(rng, 4, 30) * rng.uniform(0.8, 1, (kinds, 1, 3))
    steps = np.arange(shades)[:, None] - (shades - 1) / 2
    palettes = rng.uniform(30, 220, (kinds, 1, 3)) + step * steps
    odds = rng.dirichlet(np.full(shades, 2))
    layout = clouds(rng, (SIDE // tile + 1,) * 2, rng.uniform(0.1, 2))
    layout = np.int_(layout * kinds / 3 + 10) % kinds
    rows, columns = np.indices((SIDE, SIDE)) // zoom
    kind, period = layout[rows // tile, columns // tile], rng.choice([tile, SIDE])
    speckle = rng.choice(shades, (kinds, period, period), p=odds)
    return _image(palettes[kind, speckle[kind, rows % period, columns % period]])


def dithered(rng, photographs):
    """By error diffusion or by a screen, to black and white or to a few colours."""
    image = _piece(rng, photographs)
    match rng.integers(4):
        case 0:
            return image.convert("1").convert("RGB")
        case 1:
            palette = image.quantize(int(log_uniform(rng, 4, 32)))
            return image.quantize(palette=palette).convert("RGB")
        case 2:
            screen = np.array([[0, 2], [3, 1]])
            for _ in range(rng.integers(1, 3)):
                screen = np.block([[4 * screen, 4 * screen + 2], [4 * screen + 3, 4 * screen + 1]])
            screen = np.tile((screen + 0.5) / screen.size, (SIDE // len(screen),) * 2)
        case _:
            rows, columns = np.indices((SIDE, SIDE)) * 2 * np.pi / rng.uniform(4, 10)
            screen = 0.5 + 0.499 * np.cos(rows) * np.cos(columns)
    step = 255 / rng.choice([1, 1, 2, 3, 5])
    values = np.asarray(image.convert(rng.choice(["L", "RGB"])).convert("RGB"))
    return _image(np.floor(values / step + screen[..., None]) * step)


# How many of each are drawn. The first are photographed, and the others are born digital.
PHOTOGRAPHED = {page: 160, code: 110, shapes: 140, collage: 260, foliage: 220, night_sky: 70}
DIGITAL = {screenshot: 120, pixel_art: 220, dithered: 160, shapes: 40, code: 40}
