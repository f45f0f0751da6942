"""A MineLib scheduling instance, which a model file may hold in its group /minelib."""

from dataclasses import dataclass

import h5py
import numpy as np

from riskpit_cli.model.blocks import BlockModel
from riskpit_cli.support.arrays import Floats
from riskpit_cli.support.errors import InputError

_GROUP = "minelib"
_ARRAYS = ("profit", "use", "lower", "upper")

SHARE_ROUNDING = 1e-4
"""By how much a block's shares of the destinations may miss 1, as they do in MineLib's published solutions."""


@dataclass(frozen=True, eq=False)
class Instance:
    """A CPIT, which has one destination, or a PCPSP. A block's id is its place in the model."""

    profit: Floats
    """(blocks, destinations), undiscounted."""
    use: Floats
    """(blocks, destinations, resources)."""
    lower: Floats
    """(periods, resources), with -inf for no limit."""
    upper: Floats
    """(periods, resources), with inf for no limit."""
    discount_rate: float
    general_constraints: int = 0
    """How many general side constraints the published file has. They are not stored, so it cannot be scheduled."""

    @property
    def period_count(self) -> int:
        return len(self.upper)

    @property
    def discount(self) -> Floats:
        """(periods,): what each period's profit is multiplied by. The first is not discounted."""
        return (1 + self.discount_rate) ** -np.arange(self.period_count, dtype=np.float64)


def write_instance(file: h5py.File, instance: Instance) -> None:
    group = file.create_group(_GROUP)
    group.attrs.update(discount_rate=instance.discount_rate, general_constraints=instance.general_constraints)
    group.update({name: getattr(instance, name) for name in _ARRAYS})


def has_instance(model: BlockModel) -> bool:
    with model.opened() as file:
        return _GROUP in file


def read_instance(model: BlockModel) -> Instance | None:
    with model.opened() as file:
        if _GROUP not in file:
            return None
        group = file[_GROUP]
        try:
            profit, use, lower, upper = (np.array(group[name], np.float64) for name in _ARRAYS)
            rate, general = float(group.attrs["discount_rate"]), int(group.attrs.get("general_constraints", 0))
        except (KeyError, TypeError, ValueError):
            raise _damaged(model, f"lacks one of {', '.join(_ARRAYS)} and the attribute discount_rate") from None
    blocks_fit = use.ndim == 3 and use.shape[:2] == profit.shape and len(profit) == model.block_count and profit.size
    if not (blocks_fit and upper.shape == lower.shape and upper.shape[1:] == use.shape[2:] and len(upper)):
        raise _damaged(model, "has arrays whose shapes do not fit each other or the blocks")
    if not (np.isfinite(profit).all() and np.isfinite(use).all() and (lower <= upper).all() and 0 <= rate < np.inf):
        raise _damaged(model, "has a number that is not finite, a negative rate, or a lower limit above its upper")
    return Instance(profit, use, lower, upper, rate, general)


def _damaged(model: BlockModel, fault: str) -> InputError:
    return InputError(f"{model.path}: /{_GROUP} {fault}. Import the instance again.")
