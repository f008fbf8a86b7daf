"""From a file as people save it to rows and numbers, whatever its format."""
