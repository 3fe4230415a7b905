"""OME-XML, which describes both OME-TIFF and OME-Zarr."""

# The key of an annotation of a channel. OME has a pinhole only in micrometres, which say little
# without the magnification between it and the specimen.
PINHOLE = "PinholeInAiryUnits"
KIND = "Microscope"  # the key for a kind that OME has no word for
