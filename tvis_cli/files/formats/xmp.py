"""XMP that speaks of things appended to its file: a gain map, a depth map or a video."""

import re

_PREFIXES = rb"(?:G?Container|hdrgm|HDRGainMap)"
_MOTION = rb"G?Camera:(?:MotionPhoto|MicroVideo)\w*"
_NAME = rb"(?:%b:\w+|%b)" % (_PREFIXES, _MOTION)
_ELEMENT = re.compile(rb"<(%b)\b(?:[^>]*/>|.*?</\1>)" % _NAME, re.DOTALL)
_ATTRIBUTE = re.compile(rb"""\s(?:%b|xmlns:%b)\s*=\s*(?:"[^"]*"|'[^']*')""" % (_NAME, _PREFIXES))


def without_attachments(packet: bytes | None) -> bytes | None:
    return _ATTRIBUTE.sub(b"", _ELEMENT.sub(b"", packet)) if packet else None
