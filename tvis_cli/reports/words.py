"""A JSON record in words, for the terminal and for the report. No numerical imports."""

from typing import Any


def star_note(record: dict[str, Any]) -> str:
    if "star_count" not in record:
        return ""
    note = f"{record['star_count']} stars, FWHM {record['star_fwhm']:.2f} pixels"
    note += f", elongation {record['star_elongation']:.2f}"
    if "corner_fwhm" in record:
        width, elongation = record["corner_fwhm"], record["corner_elongation"]
        note += f"; in the worst corner {width:.2f} and {elongation:.2f}"
    return f" ({note})"


def describe(record: dict[str, Any]) -> str:
    """What was found or chosen rather than given, and the noise and lambda."""
    is_found = "blur_confidence" in record and record["blur"] != "none"
    found = f"blur {record['blur']}{star_note(record)}, " if is_found else ""
    if "voxel" in record:
        found += f"{record['prior']} prior, {record['noise']} noise"
        if "gain" in record:
            found += f" (gain {record['gain']:.3g}, offset {record['offset']:.4g})"
        voxel = record["voxel"]
        found += f", voxel {voxel[0]:.3g},{voxel[1]:.3g}, " if voxel else ", voxel not known, "
    return f"{found}σ = {record['noise_sigma']:.3g}, λ = {record['lambda']:.3g}"  # noqa: RUF001


def value_in_words(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {one}" for key, one in value.items())
    if isinstance(value, list):
        return ", ".join(map(value_in_words, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def explained(record: dict[str, Any]) -> list[str]:
    """A line for each decision. Those that were left at their default share one."""
    lines = []
    for part in record.get("parts", [record]):
        if "page" in part:
            lines.append(f"  from page {part['page']}, channel {part['channel']}:")
        indent, defaults = "    " if "page" in part else "  ", []
        for decision in part["decisions"]:
            said = f"{decision['name']}: {value_in_words(decision['value'])}"
            if decision["reason"] == "the default":
                defaults.append(said.replace(":", ""))
            else:
                lines.append(f"{indent}{said}  [{decision['source']}: {decision['reason']}]")
        if defaults:
            lines.append(f"{indent}by default: {', '.join(defaults)}")
    return lines
