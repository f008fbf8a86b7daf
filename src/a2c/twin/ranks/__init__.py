"""The ranks that share a twin's training."""
