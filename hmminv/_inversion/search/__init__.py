"""The search for labels: starts, clusters, and their collapse onto points."""
