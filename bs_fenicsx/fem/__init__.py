"""From a problem to matrices: meshes, UFL forms, assembly and KSP."""
