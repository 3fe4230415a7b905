"""From stored pixels and settings to a restored array, stage by stage."""
