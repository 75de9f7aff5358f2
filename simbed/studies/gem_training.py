"""Fitting GEM's model to features, with no labels: sections 5.2.3 and 5.2.4 of Piperakis's thesis."""

import warnings
from typing import Literal

import numpy as np
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture
from sklearn.neural_network import MLPRegressor

from simbed.estimators.contact.gem import FEATURES, VERTICAL_FORCE, Features, GemModel
from simbed.estimators.legs import LegKinematics
from simbed.maths.values import Array
from simbed.robots.robot import Robot
from simbed.signals import Measurements

Reduction = Literal["pca", "autoencoder"]
Clustering = Literal["gmm", "kmeans"]
_MOST_SAMPLES = 50_000  # more add time, and nothing else


def features_of(block: Measurements, robot: Robot, sensors: frozenset[str]) -> Array:
    """A row of features for each row of measurements."""
    features, kinematics = Features(robot, sensors), LegKinematics(robot)
    m, rows = block.over(block.data[0].copy()), np.empty((len(block.t), FEATURES))
    for row, data in zip(rows, block.data, strict=True):
        m.data = data
        features.read(m, kinematics.update(m))
        row[:] = features.values
    return rows


def fit(
    features: Array, reduction: Reduction = "pca", clustering: Clustering = "gmm", least_variance: float = 4e-3
) -> GemModel:
    """The model for rows of features. The clusters are named by which foot carries more.

    With no `least_variance`, single support as learned on a floor is too narrow to hold on rough ground.
    """
    features = features[:: -(-len(features) // _MOST_SAMPLES)]
    projection, offset = (_principal if reduction == "pca" else _encoder)(features)
    latent = features @ projection.T + offset
    if clustering == "gmm":
        mixture = GaussianMixture(3, reg_covar=least_variance, n_init=3, random_state=0).fit(latent)
        members, weights, means, covariances = (
            mixture.predict(latent), mixture.weights_, mixture.means_, mixture.covariances_
        )  # fmt: skip
    else:
        found = KMeans(3, n_init=10, random_state=0).fit(latent)
        spread = max(found.inertia_ / latent.size, 1e-12)
        members, weights, means = found.labels_, np.full(3, 1 / 3), found.cluster_centers_
        covariances = np.tile(spread * np.eye(2), (3, 1, 1))
    lean = np.bincount(members, features[:, VERTICAL_FORCE], 3) / np.maximum(np.bincount(members, minlength=3), 1)
    order = np.argsort(lean)[[1, 2, 0]]  # double, left, right
    parts = projection, offset, weights[order], means[order], covariances[order]
    rounded = np.vectorize(lambda value: float(f"{value:.6g}"))
    return GemModel(**{key: rounded(part).tolist() for key, part in zip(GemModel.model_fields, parts, strict=True)})


def _principal(features: Array) -> tuple[Array, Array]:
    found = PCA(2).fit(features)
    return found.components_, -found.components_ @ found.mean_


def _encoder(features: Array) -> tuple[Array, Array]:
    """The first half of the thesis's 11-5-2-5-11 network. Its activations are linear, so the half is one matrix."""
    network = MLPRegressor(hidden_layer_sizes=(5, 2, 5), activation="identity", alpha=0.0, tol=1e-7, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        network.fit(features, features)
    weights, biases = network.coefs_, network.intercepts_
    unit = np.linalg.qr((weights[2] @ weights[3]).T).R  # so that distances are those between the decoded features
    return unit @ (weights[0] @ weights[1]).T, unit @ (biases[0] @ weights[1] + biases[1])
