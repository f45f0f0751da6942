"""Schedules that may mine any blocks: the relaxation that bounds them, and the searches that find them."""
