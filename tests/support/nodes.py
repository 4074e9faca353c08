"""A real Ray cluster on loopback, in a process of its own.

Orders come as lines: `add`, with any NAME=VALUE for that node's environment, and `kill`.
"""

import os
import sys
from unittest import mock

from ray.cluster_utils import Cluster

if __name__ == "__main__":
    dashboard_port, agent_port = sys.argv[1:]
    head = {
        "num_cpus": 0,
        "include_dashboard": True,
        "dashboard_port": int(dashboard_port),
        "dashboard_agent_listen_port": int(agent_port),
    }
    cluster = Cluster(initialize_head=True, head_node_args=head)
    nodes = []
    print(cluster.address, flush=True)
    for order in sys.stdin:
        action, *variables = order.split()
        if action == "add":
            with mock.patch.dict(os.environ, (variable.split("=") for variable in variables)):
                nodes.append(cluster.add_node(num_cpus=1))
        else:
            cluster.remove_node(nodes.pop(0), allow_graceful=False)
        print("done", flush=True)
    cluster.shutdown()
