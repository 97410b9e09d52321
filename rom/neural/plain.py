"""The neural method's networks and gradients in plain NumPy, to be read. The tuned kernels are tested against it."""

from collections.abc import Sequence

import numpy as np

from rom.arrays import Floats


def activation(z: Floats) -> Floats:
    """z times a gate that opens smoothly from 0 to 1. It is much like SiLU, but needs no exponential."""
    return z * (0.5 + 0.5 * z / np.sqrt(z**2 + 4))


def activation_slope(z: Floats) -> Floats:
    return 0.5 + 0.5 * z / np.sqrt(z**2 + 4) + 2 * z / np.sqrt(z**2 + 4) ** 3


def forward(layers: Sequence[Floats], inputs: Floats) -> list[Floats]:
    """The weighted sums of each layer, of which the last are the network's outputs. A layer's last row is its bias."""
    sums, values = [], inputs
    for layer in layers:
        sums.append(values @ layer[:-1] + layer[-1])
        values = activation(sums[-1])
    return sums


def backward(layers: Sequence[Floats], inputs: Floats, by_outputs: Floats) -> list[Floats]:
    """The chain rule, from the last layer to the first. `by_x` is the derivative of the loss by x."""
    sums = forward(layers, inputs)
    values = [inputs, *map(activation, sums[:-1])]
    gradients, by_sums = [], by_outputs
    for depth in reversed(range(len(layers))):
        by_weights = values[depth].T @ by_sums
        by_bias = by_sums.sum(axis=0)
        gradients.append(np.vstack([by_weights, by_bias]))
        if depth > 0:
            by_values = by_sums @ layers[depth][:-1].T
            by_sums = by_values * activation_slope(sums[depth - 1])
    return gradients[::-1]


def huber(gaps: Floats, corner: float) -> float:
    """Half the square of a small gap. Beyond the corner it grows in a straight line."""
    clipped = np.clip(gaps, -corner, corner)
    return float(np.sum(clipped * (gaps - 0.5 * clipped)))


def ramps(places: Floats, cells: int) -> Floats:
    """(ramps, cells): the cell averages of the ramp that rises from 0 to 1 between each two nodes, in any order."""
    faces = np.arange(cells + 1)
    hinges = np.diff(0.5 * np.maximum(faces - places[:, None], 0) ** 2)  # the averages of max(x − place, 0)
    return -np.diff(hinges, axis=0) / np.diff(places)[:, None]


def polyline(nodes: Floats, cells: int) -> Floats:
    """(fields, cells):  u = U_0 + Σ_k (U_k+1 − U_k) ramp_k.  The first row of `nodes` holds their places, in [0, 1]."""
    places, values = cells * nodes[0], nodes[1:]
    return values[:, :1] + np.diff(values) @ ramps(places, cells)


def polyline_gradient(nodes: Floats, by_cells: Floats) -> Floats:
    """The derivative of a loss by the `nodes`, from that by the (fields, cells) values."""
    cells = by_cells.shape[1]
    places, values = cells * nodes[0], nodes[1:]
    by_heights = by_cells @ ramps(places, cells).T
    by_values = np.zeros_like(values)
    by_values[:, 0] = by_cells.sum(axis=1)
    by_values[:, 1:] += by_heights
    by_values[:, :-1] -= by_heights

    right_of_node = np.clip(np.arange(1, cells + 1) - places[:, None], 0, 1)  # that share of each cell
    tails = by_cells @ right_of_node.T
    slopes = np.diff(values) / np.diff(places)
    by_places = np.zeros_like(places)
    by_places[:-1] += np.sum(slopes * (by_heights - tails[:, :-1]), axis=0)
    by_places[1:] += np.sum(slopes * (tails[:, 1:] - by_heights), axis=0)
    return np.vstack([cells * by_places, by_values])


def join(trunk: Floats, branch: Floats) -> Floats:
    """(samples, nodes, W): what the head of a neural field reads, from (nodes, 2 W) and (samples, 2 W)."""
    trunk_shift, trunk_factor = np.split(trunk, 2, axis=1)
    branch_shift, branch_factor = np.split(branch[:, None], 2, axis=2)
    return activation(trunk_shift + branch_shift + trunk_factor * branch_factor)
