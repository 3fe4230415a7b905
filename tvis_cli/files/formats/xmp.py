"""XMP that a new file would make false: its orientation, and a gain map, depth map or video."""

import re

_PREFIXES = rb"(?:G?Container|hdrgm|HDRGainMap)"
_MOTION = rb"G?Camera:(?:MotionPhoto|MicroVideo)\w*"
_NAME = rb"(?:%b:\w+|%b)" % (_PREFIXES, _MOTION)
_ELEMENT = re.compile(rb"<(%b)\b(?:[^>]*/>|.*?</\1>)" % _NAME, re.DOTALL)
_ATTRIBUTE = re.compile(rb"""\s(?:%b|xmlns:%b)\s*=\s*(?:"[^"]*"|'[^']*')""" % (_NAME, _PREFIXES))
_ORIENTATION = re.compile(rb"""(\btiff:Orientation\s*(?:=\s*["']|>)\s*)[2-8]""")


def without_attachments(packet: bytes | None) -> bytes | None:
    return _ATTRIBUTE.sub(b"", _ELEMENT.sub(b"", packet)) if packet else None


def upright(packet: bytes | None) -> bytes | None:
    """For pixels that have been turned. Some viewers would turn them again."""
    return _ORIENTATION.sub(rb"\g<1>1", packet) if packet else None
