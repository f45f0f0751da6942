"""Runs that solve into an output folder. Each solves only what the folder lacks, and stores each plan when done.

A run that finds nothing left to do must end quickly, so the solvers are imported only where they are needed.
"""
