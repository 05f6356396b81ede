"""Time series of point fields on unstructured meshes, as files that ParaView and PyVista read."""

from bs_fenicsx.io.paraview.frame import Frame, Mesh, grid_mesh, line_mesh
from bs_fenicsx.io.paraview.series import check_output, write_series

__all__ = ["Frame", "Mesh", "check_output", "grid_mesh", "line_mesh", "write_series"]
