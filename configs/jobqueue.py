"""Run a riskpit command on Dask workers that Slurm starts. It needs `pip install "riskpit[cluster]" dask-jobqueue`.

    python configs/jobqueue.py --interface ib0 --workers 8 sweep mine.yaml --alphas auto

The queue and the account go in Dask's configuration, under `jobqueue.slurm`. Without TLS, anyone who can reach
the interface can run code as you: see docs/cluster.md.
"""

import argparse
import signal
import subprocess
import sys

import dask
from dask_jobqueue import SLURMCluster

PRIVATE_PAGES = "127.0.0.1:0"
"""Even without a dashboard Dask serves status pages, by default to every network."""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--interface", required=True, help="the network that the nodes share, such as ib0")
    parser.add_argument("--workers", type=int, default=4, help="how many jobs, with one worker each")
    parser.add_argument("--cores", type=int, default=4, help="for each worker")
    parser.add_argument("--memory", default="16GB", help="for each worker")
    parser.add_argument("--walltime", default="04:00:00")
    parser.add_argument("command", nargs=argparse.REMAINDER, help="riskpit's arguments")
    options = parser.parse_args()

    # A worker's scenarios cannot be spilled to disk, so a worker that paused for memory would never go on.
    no_pause = "export DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE=False"
    with SLURMCluster(
        cores=options.cores,
        processes=1,  # its threads share one copy of the scenarios
        memory=options.memory,
        walltime=options.walltime,
        interface=options.interface,
        protocol="tls://" if dask.config.get("distributed.comm.require-encryption") else "tcp://",
        scheduler_options={"dashboard": False, "dashboard_address": PRIVATE_PAGES},
        worker_extra_args=["--no-dashboard", "--dashboard-address", PRIVATE_PAGES],
        job_script_prologue=[no_pause],
    ) as cluster:
        cluster.scale(jobs=options.workers)
        command = [sys.executable, "-m", "riskpit", *options.command, "--scheduler", cluster.scheduler_address]
        with subprocess.Popen(command) as run:
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1):
                signal.signal(number, lambda number, _frame: run.send_signal(number))
            return run.wait()


if __name__ == "__main__":
    sys.exit(main())
