"""XDMF: an XML index and one HDF5 file.

Each time is one grid with all its fields, and names its own mesh. DOLFINx's XDMFFile is not used: it writes a block
for each field, and an XInclude namespace that crashes PyVista and ParaView's plain XDMF reader.
"""

from contextlib import ExitStack
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from bs_fenicsx.io.paraview.frame import Frame, Mesh

_TOPOLOGY = {2: "Polyline", 3: "Triangle", 4: "Quadrilateral"}


class XdmfWriter:
    data_suffix = ".h5"

    def __init__(self, data: Path, closing: ExitStack) -> None:
        import h5py

        self._name = data.name
        # Through a Python file a full disk is an OSError. With HDF5's own driver it ends in a segmentation fault.
        self._file = closing.enter_context(h5py.File(closing.enter_context(data.open("w+b")), "w"))
        self._mesh: Mesh | None = None
        self._mesh_group = ""

    def record(self, number: int, frame: Frame) -> Element:
        mesh = frame.mesh
        if mesh is not self._mesh:
            self._mesh, self._mesh_group = mesh, f"meshes/{number}"
            self._file[f"{self._mesh_group}/points"] = mesh.xyz
            self._file[f"{self._mesh_group}/cells"] = mesh.cells.astype("int32")
        grid = Element("Grid", Name="solution", GridType="Uniform")
        SubElement(grid, "Time", Value=repr(float(frame.time)))
        topology = SubElement(grid, "Topology", TopologyType=_TOPOLOGY[mesh.corners])
        topology.attrib.update(NumberOfElements=str(len(mesh.cells)), NodesPerElement=str(mesh.corners))
        topology.append(self._reference(f"{self._mesh_group}/cells"))
        SubElement(grid, "Geometry", GeometryType="XYZ").append(self._reference(f"{self._mesh_group}/points"))
        group = self._file.create_group(f"frames/{number}")
        group.attrs["time"] = frame.time
        for name, values in frame.fields.items():
            group[name] = values.astype(float)
            attribute = SubElement(grid, "Attribute", Name=name, AttributeType="Scalar", Center="Node")
            attribute.append(self._reference(f"frames/{number}/{name}"))
        return grid

    @staticmethod
    def index(entries: list[Element]) -> Element:
        document = Element("Xdmf", Version="3.0")
        domain = SubElement(document, "Domain")
        SubElement(domain, "Grid", Name="solution", GridType="Collection", CollectionType="Temporal").extend(entries)
        return document

    def _reference(self, name: str) -> Element:
        array = self._file[name]
        item = Element("DataItem", Format="HDF", Dimensions=" ".join(map(str, array.shape)))
        item.attrib.update(
            NumberType="Float" if array.dtype.kind == "f" else "Int", Precision=str(array.dtype.itemsize)
        )
        item.text = f"{self._name}:/{name}"
        return item
