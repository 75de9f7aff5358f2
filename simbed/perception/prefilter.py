"""AICP's prefilter, of section 4.5.2 of the Pronto paper: a cloud is thinned, and cut down to its planes."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from simbed.errors import needs_extra
from simbed.maths.values import Array

with needs_extra("lidar", "lo.source = 'lidar'"):
    import small_gicp

FEWEST, NEIGHBOURS = 200, 14  # points of a cloud; points that give a plane
_VOXEL, _SMALLEST_PATCH = 0.08, 14  # m; points, which is about 30 cm by 30 cm
_WIDE_VOXEL, _WIDE_NEIGHBOURS = 0.4, 10  # m and points, which reach from one ring to the next
_NARROWEST, _THICKEST = 0.03, 0.02  # m: standard deviations across any plane's points, and out of a wide one
_FLAT, _PARALLEL = 0.08, 0.95  # a plane's variance out of it, over that across it; the cosine between two normals


def planes(cloud: Array) -> tuple[Array, Array]:
    """A point for each voxel, kept with its normal if it lies in a flat patch of some size.

    Each is moved onto the plane of its neighbours. Otherwise a centimetre of noise in the ranges would by itself fail
    the paper's α of a centimetre.
    """
    points = _thinned(cloud, _VOXEL) if len(cloud) else cloud
    if len(points) < FEWEST:
        return points[:0], points[:0]
    near = cKDTree(points).query(points, NEIGHBOURS)[1]
    middles, normals, spread = _fitted(points[near])
    # On the floor, a point's neighbours are often all of its own ring. Their plane is then the beam's, not the floor's.
    lined, wide = spread[:, 1] < _NARROWEST**2, _thinned(cloud, _WIDE_VOXEL)
    if lined.any():
        further = cKDTree(wide).query(points[lined], [*range(1, min(_WIDE_NEIGHBOURS, len(wide)) + 1)])[1]
        middles[lined], normals[lined], spread[lined] = _fitted(wide[further])
    out, across, _ = spread.T
    flat = (out < _FLAT * across) & (across > _NARROWEST**2) & (~lined | (out < _THICKEST**2))
    alike = flat[:, None] & flat[near] & (np.abs(np.einsum("ni,nki->nk", normals, normals[near])) > _PARALLEL)
    links = coo_array((np.ones(alike.sum()), (np.nonzero(alike)[0], near[alike])), shape=(len(points),) * 2)
    patch = connected_components(links, directed=False)[1]
    kept = np.bincount(patch)[patch] >= _SMALLEST_PATCH
    points = points - normals * np.sum((points - middles) * normals, axis=1, keepdims=True)
    return points[kept], normals[kept]


def _thinned(cloud: Array, voxel: float) -> Array:
    return small_gicp.voxelgrid_sampling(cloud, voxel).points()[:, :3]


def _fitted(groups: Array) -> tuple[Array, Array, Array]:
    """For each group of points, its plane's middle and normal, and its variances along its axes, the least first."""
    middles = groups.mean(axis=1)
    around = groups - middles[:, None]
    spread, axes = np.linalg.eigh(around.transpose(0, 2, 1) @ around / groups.shape[1])
    return middles, axes[:, :, 0], spread
