import io
from pathlib import Path

import numpy as np
from helpers import QUICKLY, as_bytes, camera, coffee, save
from PIL import Image

XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description xmp:Rating="4" hdrgm:Version="1.0" '
    b'GCamera:MotionPhoto="1"><Container:Directory><Container:Item Item:Semantic="GainMap"/>'
    b"</Container:Directory></rdf:Description></x:xmpmeta>"
)


def test_a_gain_map_stays_where_its_index_says(tvis):
    picture, gain = (Image.fromarray(as_bytes(part)) for part in (coffee(64), camera(16)))
    picture.save("a.jpg", "mpo", save_all=True, append_images=[gain], xmp=XMP)
    assert "copied" in tvis("restore", "a.jpg", *QUICKLY).err
    pictures = []
    for name in ("a.jpg", "a_restored.jpg"):
        image, data = Image.open(name), Path(name).read_bytes()
        first, second = image._getmp()[0xB002]
        start = image.info["mpoffset"] + second["DataOffset"]
        assert (image.info["xmp"], first["Size"]) == (XMP, start)
        pictures.append(data[start : start + second["Size"]])
    assert pictures[0] == pictures[1]
    assert Image.open(io.BytesIO(pictures[1])).size == gain.size


def test_a_video_is_kept_in_jpeg_and_not_claimed_elsewhere(tvis):
    video = b"\0\0\0\x18ftypmp42\xff\xd9 and so on"
    save("a.jpg", coffee(32), xmp=XMP, progressive=True)
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes() + video)
    tvis("restore", "a.jpg", *QUICKLY)
    assert Path("a_restored.jpg").read_bytes().endswith(b"\xff\xd9" + video)
    assert "appended" in tvis("restore", "a.jpg", "-o", "a.png", *QUICKLY).err
    assert Image.open("a.png").info["xmp"] == (
        b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:Description xmp:Rating="4">'
        b"</rdf:Description></x:xmpmeta>"
    )


def test_a_grainy_progressive_jpeg_can_be_written(tvis):
    save(
        "a.jpg",
        np.random.default_rng(0).integers(0, 2, (300, 300, 3)),
        progressive=True,
        quality=60,
    )
    tvis(
        "restore",
        "a.jpg",
        "--blur",
        "gaussian:0.8",
        "--lambda",
        "3e-4",
        "--max-iter",
        "9",
        "--tol",
        "0",
    )
    assert Path("a_restored.jpg").stat().st_size > 2 * 300 * 300  # Pillow's own buffer
    assert Image.open("a_restored.jpg").info["progressive"]
