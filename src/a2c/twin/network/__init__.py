"""The network that corrects the backbone, and its fit."""
