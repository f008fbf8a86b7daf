"""Our extensions, which search for better angles than the paper's."""
