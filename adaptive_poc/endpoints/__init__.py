"""One class for each kind of response, with all that differs between the kinds."""
