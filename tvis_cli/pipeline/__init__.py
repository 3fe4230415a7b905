"""From an array and settings to a restored array: scale, colour planes, tiles."""
