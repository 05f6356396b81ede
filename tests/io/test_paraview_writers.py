"""The XDMF and PVD writers on meshes of their own, and what a fault while writing leaves behind."""

import os
import signal
import sys
import weakref

import numpy as np
import pytest
import pyvista
from mpi4py import MPI

from bs_fenicsx.errors import InputError
from bs_fenicsx.io.paraview import Frame, Mesh, check_output, grid_mesh, line_mesh, write_series

each_format = pytest.mark.parametrize("suffix", [".xdmf", ".pvd"])

# Writes ten frames to argv[1], and meets the fault argv[2] after the third.
FAULTY_WRITE = """
import os, resource, signal, sys
from pathlib import Path
import numpy as np
from mpi4py import MPI
from bs_fenicsx.io.paraview import Frame, line_mesh, write_series

comm, path, fault = MPI.COMM_WORLD, Path(sys.argv[1]), sys.argv[2]
signal.signal(signal.SIGINT, signal.default_int_handler)

def frames():
    mesh = line_mesh(np.arange(5000.0))
    for step in range(10):
        comm.barrier()  # as sampling a distributed solution does
        if step == 3 and comm.rank == 0:
            if fault == "full":
                resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
            else:
                os.kill(os.getpid(), getattr(signal, fault))
        yield Frame(mesh, {"u": np.random.rand(5000)}, step)

try:
    write_series({path: frames()}, comm)
except OSError as error:
    errors = comm.gather(error.strerror)
    if comm.rank == 0:
        print(errors)
"""


def read(path):
    """Each time's grid."""
    reader = pyvista.get_reader(path)
    grids = {}
    for time in reader.time_values:
        reader.set_active_time_value(time)
        grid = reader.read()
        if isinstance(grid, pyvista.MultiBlock):
            (grid,) = grid
        grids[time] = grid.copy()
    return grids


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write_small(path):
    write_series({path: [Frame(line_mesh(np.arange(3.0)), {"u": np.ones(3)})]}, MPI.COMM_SELF)


@each_format
def test_frames_on_changing_meshes_come_back_exactly_and_in_order(tmp_path, suffix):
    quads = grid_mesh(np.array([0.0, 1, 3]), np.array([0.0, 2]))
    triangles = Mesh(quads.points, np.array([[0, 1, 4], [0, 4, 3]]))
    lines = line_mesh(np.array([1.0, 2, 4]))
    meshes = {1.0: quads, 0.75: quads, 0.5: triangles, 1 / 3: lines, 0.0: quads}
    frames = [Frame(mesh, {"u": np.sin(mesh.points[:, 0] + time)}, time) for time, mesh in meshes.items()]
    path = tmp_path / f"déjà vu: a & b{suffix}"
    write_series({path: frames}, MPI.COMM_SELF)
    grids = read(path)
    assert list(grids) == sorted(meshes)
    for frame in frames:
        grid = grids[frame.time]
        assert np.array_equal(grid.points, frame.mesh.xyz)
        assert np.array_equal(grid.cell_connectivity, frame.mesh.cells.ravel())
        assert np.array_equal(grid.point_data["u"], frame.fields["u"])
    assert grids[1.0].compute_cell_sizes()["Area"].sum() == pytest.approx(6)
    assert grids[0.5].compute_cell_sizes()["Area"].sum() == pytest.approx(2)
    assert grids[1 / 3].compute_cell_sizes()["Length"].sum() == pytest.approx(3)


@each_format
def test_frames_are_let_go_as_they_are_written(tmp_path, suffix):
    mesh, made = line_mesh(np.arange(3.0)), []

    def frames():
        for step in range(10):
            assert sum(each() is not None for each in made) <= 1
            values = np.ones(3)
            made.append(weakref.ref(values))
            yield Frame(mesh, {"u": values}, step)

    write_series({tmp_path / f"u{suffix}": frames()}, MPI.COMM_SELF)
    assert len(made) == 10


@each_format
def test_a_folder_of_output_can_be_moved(tmp_path, suffix):
    write_small(tmp_path / "here" / f"u{suffix}")
    (tmp_path / "here").rename(tmp_path / "there")
    assert read(tmp_path / "there" / f"u{suffix}")[0]["u"].sum() == 3


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"output must end in \.xdmf or \.pvd"):
        check_output(tmp_path / "put.vtk")


def test_a_field_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="field u"):
        Frame(line_mesh(np.arange(3.0)), {"u": np.ones(2)})


@each_format
@pytest.mark.parametrize(("fault", "status"), [("SIGINT", -signal.SIGINT), ("full", 0)])
def test_ctrl_c_or_a_full_disk_changes_nothing(tmp_path, suffix, fault, status, run):
    path = tmp_path / f"u{suffix}"
    write_small(path)
    before = contents(tmp_path)
    done = run(sys.executable, "-c", FAULTY_WRITE, path, fault)
    assert done.returncode == status, done.stderr
    assert ("File too large" in done.stdout) == (fault == "full")
    assert contents(tmp_path) == before


@each_format
def test_a_kill_leaves_the_earlier_output_and_the_next_write_clears_up(tmp_path, suffix, run):
    path = tmp_path / f"u{suffix}"
    write_small(path)
    before = contents(tmp_path)
    assert run(sys.executable, "-c", FAULTY_WRITE, path, "SIGKILL").returncode == -signal.SIGKILL
    assert contents(tmp_path).items() > before.items()
    write_small(path)
    assert len(os.listdir(tmp_path)) == 2


def test_a_fault_in_one_series_replaces_none(tmp_path):
    def broken():
        raise KeyboardInterrupt
        yield

    write_small(tmp_path / "first.xdmf")
    before = contents(tmp_path)
    good = [Frame(line_mesh(np.arange(4.0)), {})]
    with pytest.raises(KeyboardInterrupt):
        write_series({tmp_path / "first.xdmf": good, tmp_path / "second.xdmf": broken()}, MPI.COMM_SELF)
    assert contents(tmp_path) == before


@each_format
def test_a_full_disk_on_rank_0_is_raised_on_both_ranks(tmp_path, suffix, mpirun):
    path = tmp_path / f"u{suffix}"
    write_small(path)
    before = contents(tmp_path)
    done = mpirun(2, "-c", FAULTY_WRITE, path, "full")
    assert done.stdout.count("File too large") == 2, done.stderr
    assert contents(tmp_path) == before
