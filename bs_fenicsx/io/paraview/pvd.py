"""PVD: an XML index and a folder with one compressed VTU file a frame.

VTK's own writer is not used: it logs a failed write and does not raise, and loading it takes longer than writing.
"""

import zlib
from base64 import b64encode
from contextlib import ExitStack
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
from numpy.typing import ArrayLike

from bs_fenicsx.io.paraview.frame import Frame

_CELL_TYPE = {2: 3, 3: 5, 4: 9}  # VTK_LINE, VTK_TRIANGLE and VTK_QUAD, by the number of corners
_DTYPE = {"Float64": "<f8", "Int32": "<i4", "UInt8": "u1"}


class PvdWriter:
    data_suffix = ".frames"

    def __init__(self, data: Path, closing: ExitStack) -> None:
        data.mkdir()
        self._folder = data

    def record(self, number: int, frame: Frame) -> Element:
        name = f"{number:04}.vtu"
        ElementTree(_vtu(frame)).write(self._folder / name, encoding="utf-8", xml_declaration=True)
        return Element("DataSet", timestep=repr(float(frame.time)), part="0", file=f"{self._folder.name}/{name}")

    @staticmethod
    def index(entries: list[Element]) -> Element:
        document = Element("VTKFile", type="Collection", version="1.0")
        SubElement(document, "Collection").extend(entries)
        return document


def _vtu(frame: Frame) -> Element:
    mesh, count = frame.mesh, len(frame.mesh.cells)
    document = Element("VTKFile", type="UnstructuredGrid", version="1.0", byte_order="LittleEndian")
    document.attrib.update(header_type="UInt64", compressor="vtkZLibDataCompressor")
    grid = SubElement(document, "UnstructuredGrid")
    piece = SubElement(grid, "Piece", NumberOfPoints=str(len(mesh.points)), NumberOfCells=str(count))
    SubElement(piece, "Points").append(_array("points", "Float64", mesh.xyz, components=3))
    cells = SubElement(piece, "Cells")
    cells.append(_array("connectivity", "Int32", mesh.cells))
    cells.append(_array("offsets", "Int32", mesh.corners * np.arange(1, count + 1)))
    cells.append(_array("types", "UInt8", np.full(count, _CELL_TYPE[mesh.corners])))
    if frame.fields:
        fields = SubElement(piece, "PointData", Scalars=next(iter(frame.fields)))
        fields.extend([_array(name, "Float64", values) for name, values in frame.fields.items()])
    return document


def _array(name: str, kind: str, values: ArrayLike, components: int = 1) -> Element:
    """One zlib block behind its header: the number of blocks, the full size, the last one's, the compressed size."""
    raw = np.asarray(values, dtype=_DTYPE[kind]).tobytes()
    packed = zlib.compress(raw, level=1)
    header = np.array([1, len(raw), len(raw), len(packed)], dtype="<u8").tobytes()
    array = Element("DataArray", Name=name, type=kind, NumberOfComponents=str(components), format="binary")
    array.text = (b64encode(header) + b64encode(packed)).decode()
    return array
