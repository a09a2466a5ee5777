"""Dynamic programming for one reservoir. Start with `bellman`, then `sdp`."""
