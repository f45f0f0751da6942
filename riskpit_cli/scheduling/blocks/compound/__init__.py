"""Rounding and annealing under a sinking rate or a width, where a block moves with all that it takes along."""
