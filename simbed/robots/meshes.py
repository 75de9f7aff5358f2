"""The mesh files that a URDF names."""

from pathlib import Path

import numpy as np

from simbed.maths.values import Array

Mesh = tuple[Array, Array]  # vertices and faces


def load_mesh(name: str, urdf: Path) -> Mesh | None:
    """None if it is missing, or cannot be read. As in ROS, a file's own up axis is ignored."""
    if (file := _find(name, urdf)) is None:
        return None
    try:
        return _read_collada(file) if file.suffix.lower() == ".dae" else _read_other(file)
    except Exception:  # the readers fail in many ways, and a robot walks without its meshes
        return None


def _read_collada(file: Path) -> Mesh:
    """coal reads these too, but mixes up the faces of a shape that has several materials."""
    import collada

    document = collada.Collada(str(file), ignore=[collada.DaeError])
    vertices, faces = list[Array](), list[Array]()
    for shape in document.scene.objects("geometry"):
        for part in shape.primitives():
            part = part.triangleset() if hasattr(part, "triangleset") else part
            if isinstance(part, collada.triangleset.BoundTriangleSet) and len(part):
                used, corners = np.unique(part.vertex_index, return_inverse=True)
                faces.append(corners.reshape(-1, 3) + sum(map(len, vertices)))
                vertices.append(part.vertex[used])
    return np.vstack(vertices, dtype=float) * (document.assetInfo.unitmeter or 1.0), np.vstack(faces)


def _read_other(file: Path) -> Mesh:
    import coal  # Pinocchio's collision library

    mesh = coal.MeshLoader().load(str(file))
    return mesh.vertices().copy(), np.array([(t[0], t[1], t[2]) for t in map(mesh.tri_indices, range(mesh.num_tris))])


def _find(name: str, urdf: Path) -> Path | None:
    """A `package://` path is looked for in each folder above the URDF, with and without its first parts."""
    parts = Path(name.removeprefix("package://").removeprefix("file://")).parts
    places = (folder.joinpath(*parts[skip:]) for skip in range(len(parts)) for folder in urdf.resolve().parents[:4])
    return next((place for place in places if place.is_file()), None)
