"""The module that earlier releases name in the script of a Slurm job."""
