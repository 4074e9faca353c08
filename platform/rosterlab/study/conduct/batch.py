"""A job that an earlier release has queued starts here."""

import runpy

if __name__ == "__main__":
    runpy.run_module("rosterlab.study.running.batch", run_name="__main__", alter_sys=True)
