"""Many runs over a grid of cases and methods, on threads or a cluster, as one dataset."""
