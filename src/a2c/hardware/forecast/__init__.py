"""What a device will give: its noise as random Paulis, averaged over trajectories."""
