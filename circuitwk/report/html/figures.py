"""Panels as SVG that can stand inside a page."""

import io
import re
from xml.etree import ElementTree

from circuitwk.report.html import markup
from circuitwk.report.plots.sheet import PANEL, Panel, alone

_FONTS = "'DejaVu Sans', Verdana, sans-serif"
_FONT_FAMILY = re.compile(r"'DejaVu Sans'[^;]*")
_LONG_NUMBER = re.compile(r"(\.\d\d)\d+")
_REFERENCE = re.compile(r"(?:^|(?<=url\())#([^)]+)")
_PIXELS_PER_INCH = 102


def figure(panel: Panel, number: int) -> str:
    """A panel with its caption. Its `number` in the page keeps its ids apart from the others'."""
    caption = [
        markup.element("b", f"Figure {number}. {panel.title}."),
        markup.escape(panel.caption),
    ]
    kind = "wide" if panel.size[0] > 1.25 * PANEL[0] else ""
    return markup.wrap(
        "figure", [_svg(panel, f"f{number}"), markup.wrap("figcaption", caption)], kind
    )


def _svg(panel: Panel, prefix: str) -> str:
    buffer = io.BytesIO()
    alone(panel).savefig(buffer, format="svg")
    root = ElementTree.fromstring(buffer.getvalue())
    for node in root.iter():
        # HTML implies the namespaces.
        node.tag = _local(node.tag)
        node.attrib = {_local(key): value for key, value in node.attrib.items()}
    # Matplotlib's style sheet would apply to the whole page, and its metadata names addresses.
    for path in ("metadata", "defs[style]"):
        root.remove(root.findall(path)[0])
    _rename(root, prefix)
    for node in root.iter():
        _compact(node)
    root.attrib = {
        "viewBox": root.attrib["viewBox"],
        "width": str(round(panel.size[0] * _PIXELS_PER_INCH)),
        "role": "img",
        "aria-label": panel.title,
        "stroke-linejoin": "round",
    }
    return ElementTree.tostring(root, encoding="unicode")


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _rename(root: ElementTree.Element, prefix: str) -> None:
    """Number the ids that something refers to, and drop the rest."""
    names: dict[str, str] = {}

    def renamed(reference: re.Match[str]) -> str:
        return "#" + names.setdefault(reference[1], f"{prefix}-{len(names)}")

    for node in root.iter():
        for key in sorted({"href", "clip-path"} & node.attrib.keys()):
            node.set(key, _REFERENCE.sub(renamed, node.attrib[key]))
    for node in root.iter():
        if (name := node.attrib.pop("id", None)) in names:
            node.set("id", names[name])


def _compact(node: ElementTree.Element) -> None:
    """Drop what no eye could see, and name fonts for readers who lack Matplotlib's."""
    node.tail = None
    if node.tag != "text":
        node.text = None
    for key in {"d", "x", "y"} & node.attrib.keys():
        node.set(key, " ".join(_LONG_NUMBER.sub(r"\1", node.attrib[key]).split()))
    if "style" in node.attrib:
        node.set("style", _FONT_FAMILY.sub(_FONTS, node.attrib["style"]))
