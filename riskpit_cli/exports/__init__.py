"""The pits and the model in the formats of other programs."""

FORMATS = ("csv", "gslib", "dxf", "obj", "vtk", "mps", "minelib", "xlsx")
