"""Streaming frames to `.xdmf` or `.pvd` files: atomically, from rank 0, and with every rank kept in step."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Protocol
from xml.etree.ElementTree import Element, ElementTree, indent

from bs_fenicsx.io.atomic import PathLike, check_writable, replacing_with_data
from bs_fenicsx.io.paraview.frame import Frame
from bs_fenicsx.io.paraview.pvd import PvdWriter
from bs_fenicsx.io.paraview.xdmf import XdmfWriter
from bs_fenicsx.parallel import together

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Writer(Protocol):
    """A file format: heavy data written frame by frame, and an XML index of them."""

    data_suffix: str

    def __init__(self, data: Path, closing: ExitStack) -> None:
        """Start the heavy data at `data`, leaving what must be closed with `closing`."""

    def record(self, number: int, frame: Frame) -> Element:
        """Write the frame's heavy data and return its entry in the index."""

    @staticmethod
    def index(entries: list[Element]) -> Element:
        """The index of entries that are in order of time."""


WRITERS: dict[str, type[Writer]] = {".xdmf": XdmfWriter, ".pvd": PvdWriter}


def check_output(path: PathLike) -> None:
    """Raise an InputError unless ParaView output can be written to `path`."""
    check_writable(path, "output", WRITERS)


def write_series(outputs: Mapping[Path, Iterable[Frame]], comm: "Intracomm") -> None:
    """Write one time series to each path. No earlier file is replaced until all are written.

    Frames may come in any order of time, each on its own mesh; of two at one time the later is shown.
    Collective: every rank runs through the frames, since making one may take them all. Only rank 0's are written.
    """
    with ExitStack() as replacements:
        for path, frames in outputs.items():
            entries: dict[float, Element] = {}
            with ExitStack() as closing:
                with together(comm):
                    if comm.rank == 0:
                        check_output(path)
                        kind = WRITERS[path.suffix.lower()]
                        draft, data = replacements.enter_context(replacing_with_data(path, kind.data_suffix))
                        writer = kind(data, closing)
                for number, frame in enumerate(frames):
                    with together(comm):
                        if comm.rank == 0:
                            entries[frame.time] = writer.record(number, frame)
                with together(comm):
                    if comm.rank == 0:
                        closing.close()
                        _write_index(writer.index([entries[time] for time in sorted(entries)]), draft)
        with together(comm):
            replacements.close()


def _write_index(document: Element, path: Path) -> None:
    indent(document)
    ElementTree(document).write(path, encoding="utf-8", xml_declaration=True)
