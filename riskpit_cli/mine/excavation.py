"""The ground and what a pit digs from it. Arrays are by bench from the top, y and x."""

import numpy as np

from riskpit_cli.mine.network import Network
from riskpit_cli.model import BlockModel
from riskpit_cli.support.arrays import Mask


def has_geometry(model: BlockModel) -> bool:
    """False for blocks that came with arcs and no coordinates, and so were set in rows on one bench."""
    return model.arcs is None or model.grid.shape[2] > 1


def ground_cells(network: Network) -> Mask:
    """Each column's cells from its highest standing block down. A cell that is absent below that is still ground."""
    model = network.model
    listed = np.zeros(model.grid.shape[::-1], bool)
    listed.ravel()[model.cells] = network.rock
    return np.logical_or.accumulate(listed, axis=0)


def dug_cells(network: Network, mined: Mask) -> Mask:
    """The mined blocks, and the absent ground that their slopes take with them."""
    ground = ground_cells(network)
    return network.closed(mined)[: ground.size].reshape(ground.shape) & ground
