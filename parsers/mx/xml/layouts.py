"""Remember markup that was walked and found sound, so that its next use costs only its values.

A sender's system writes the same few layouts all day. If a body differs from a sound one only in plain
text between tags, it is well formed and in shape too. Anything else, and any bad value, takes the full walk.
"""

import re
from typing import Any, NamedTuple

from parsers.mx.xml.documents import Document, Element
from parsers.mx.xml.fields import Fields, Findings
from parsers.mx.xml.shape import Slot
from parsers.mx.xml.values import BadValueError
from parsers.mx.xml.walk import Trace

LAYOUT_BYTES_MAX = 8192
LAYOUTS_MAX = 512  # on reaching it, all are forgotten

# Printable ASCII without & < >, which XML gives back as it stands.
_PLAIN_VALUE = re.compile(r">([!-%'-;=?-~][ -%'-;=?-~]*+)</")


class _Block(NamedTuple):
    element: Element  # of the first such body; no value holds a line break, so its lines serve for all
    parent: int
    path: str
    constants: dict[str, Any]  # what the markup itself says: currencies, and elements that are not read


class _Layout(NamedTuple):
    document: Document
    blocks: list[_Block]  # each after its parent
    values: list[tuple[int, int, Slot]]  # the position of a text, its block, and how it is read


_layouts: dict[tuple[str, ...], _Layout] = {}


def recall(data: bytes) -> tuple[Document, Fields] | None:
    """What a walk would give, if the layout is known and every value is good."""
    pieces = _pieces(data)
    layout = _layouts.get(tuple(pieces[::2]))
    if layout is None:
        return None
    findings = Findings(layout.document.body)
    blocks: list[Fields] = []
    for element, parent, path, constants in layout.blocks:
        block = Fields(element, findings)
        block.values.update(constants)
        if blocks:
            blocks[parent].parts.setdefault(path, []).append(block)
        blocks.append(block)
    try:
        for position, index, slot in layout.values:
            assert slot.read
            value = slot.read(pieces[position].rstrip())
            if slot.repeats:
                blocks[index].values.setdefault(slot.path, []).append(value)
            else:
                blocks[index].values[slot.path] = value
    except BadValueError:
        return None
    return layout.document, blocks[0]


def remember(data: bytes, document: Document, fields: Fields, trace: Trace) -> None:
    """Call it straight after the walk of a body that is one bare document, before any field is taken."""
    pieces = _pieces(data)
    if not pieces or fields.findings.problems or b"<!" in data or b"<?" in data[1:]:
        return
    leaves = [element for element in fields.element.iter() if element.text and not len(element)]
    if [leaf.text for leaf in leaves] != pieces[1::2]:
        return
    positions = {leaf: 2 * index + 1 for index, leaf in enumerate(leaves)}
    if not all(element in positions for element, _, _ in trace):
        return
    order = [(fields, 0, "")]
    for index, (block, _, _) in enumerate(order):  # it grows as it goes
        order += [(part, index, path) for path, parts in block.parts.items() for part in parts]
    indexes = {block: index for index, (block, _, _) in enumerate(order)}
    blocks = [_Block(block.element, parent, path, dict(block.values)) for block, parent, path in order]
    for _, slot, block in trace:
        blocks[indexes[block]].constants.pop(slot.path, None)
    if len(_layouts) >= LAYOUTS_MAX:
        forget()
    values = [(positions[element], indexes[block], slot) for element, slot, block in trace]
    _layouts[tuple(pieces[::2])] = _Layout(document, blocks, values)


def forget() -> None:
    _layouts.clear()


def _pieces(data: bytes) -> list[str]:
    """Markup and values by turns."""
    return _PLAIN_VALUE.split(data.decode()) if len(data) <= LAYOUT_BYTES_MAX and data.isascii() else []
