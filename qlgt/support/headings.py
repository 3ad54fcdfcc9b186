"""A model and its truncation in words, from the options as results store them."""

from typing import Any

Data = dict[str, Any]


def _has_no_field(data: Data) -> bool:
    """On an open chain Gauss's law fixes every field."""
    is_open_chain = "x" not in data["lattice"] and data["boundary"] == "open"
    return is_open_chain and data["variables"] != "all-links"


def truncation(data: Data) -> str:
    if "basis" not in data or _has_no_field(data):
        return "untruncated"
    if data["basis"] == "auto" and data.get("accuracy"):
        return f"accuracy {data['accuracy']:g}"
    if data["basis"] == "adapted":
        return f"adapted basis, {data['levels']} levels"
    resolution = f", L = {data['resolution']}" if data.get("resolution") else ""
    return (
        f"{data['basis']} basis, "
        f"l = {data['cutoff']}{resolution}{', series' * (data.get('scheme') == 'series')}"
    )


def masses(data: Data) -> str:
    if not data.get("flavours"):
        return f"m = {data['mass']:g}"
    return "(m, mu) = " + ", ".join(f"({mass:g}, {mu:g})" for mass, mu in data["flavours"])


def heading(data: Data) -> str:
    parts = [f"{data['lattice']} {data['boundary']} lattice", f"beta = {data['beta']:g}"]
    if data["matter"] != "none":
        parts.append(f"{data['matter']} ({masses(data)}, kappa = {data['kappa']:g})")
    if data["winding"] and (data["static"] or any(data["winding"])):
        parts.append(f"winding {','.join(map(str, data['winding']))}")
    parts.append(truncation(data))
    if data["static"] and "background" in data and not _has_no_field(data):
        parts.append(f"{data['background']} background")
    if "encoding" in data:
        parts.append(f"{data['encoding']} code")
    return ", ".join(parts)
