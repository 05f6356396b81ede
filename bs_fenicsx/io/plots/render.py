"""The child process of `relief`: `python render.py SCENE.npz IMAGE.npy` shades a surface with PyVista."""

import resource
import sys

import numpy as np

_PIXELS = 1100


def render(source: str, target: str) -> None:
    import pyvista

    scene = np.load(source)
    surface = pyvista.PolyData.from_regular_faces(scene["points"], scene["cells"])
    surface["colours"] = scene["colours"]
    surface["height"] = scene["points"][:, 2]
    _, up, eye = scene["camera"]

    plotter = pyvista.Plotter(off_screen=True, window_size=[_PIXELS, _PIXELS])
    plotter.add_mesh(surface, scalars="colours", rgb=True, smooth_shading=True, ambient=0.45, diffuse=0.62)
    level_lines = surface.contour(np.linspace(surface.bounds.z_min, surface.bounds.z_max, 14)[1:-1], scalars="height")
    for lines in (level_lines, surface.extract_feature_edges(feature_edges=False, manifold_edges=False)):
        if lines.n_points:  # lifted towards the eye, or the surface would hide half of each line
            plotter.add_mesh(lines.translate(0.004 * eye), color="#22303c", line_width=1.5, opacity=0.6, lighting=False)
    plotter.camera_position = [4 * eye, (0, 0, 0), up]
    plotter.camera.parallel_projection = True
    plotter.camera.parallel_scale = float(scene["reach"])
    image = plotter.screenshot(transparent_background=True)
    if image is None or not image[..., 3].any():
        sys.exit("the picture is empty")
    np.save(target, image)


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash is foreseen, and must leave no core file
    render(*sys.argv[1:])
