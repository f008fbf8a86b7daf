"""W&B: the metrics of a run, and the dashboard that draws them."""
