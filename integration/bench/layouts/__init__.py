"""The benchmark of layouts for a known workload, and of replicas."""
