"""Schedules that mine the benches of the phases in order, with a part bench spread evenly."""
