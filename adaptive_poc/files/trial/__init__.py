"""From a sheet and a design to the stages of a trial, with a record of how it was read."""
