"""The rows that the schedule's linear and mixed-integer programs share, and the exact program of a small mine."""
