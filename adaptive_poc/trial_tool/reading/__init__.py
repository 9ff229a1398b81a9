"""From a table to a trial's stages. A reader only reads or refuses."""
