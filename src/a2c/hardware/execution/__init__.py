"""Running compiled circuits, on Aer or on a device."""
