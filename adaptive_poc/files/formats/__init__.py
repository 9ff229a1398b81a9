"""From the bytes of a file to a sheet of cells and labels. Nothing here knows of trials."""
