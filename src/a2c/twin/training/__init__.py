"""Training a twin segment by segment, with checkpoints."""
